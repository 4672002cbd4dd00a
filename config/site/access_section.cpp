#include "config/site/access_section.hpp"

namespace modmux {

Access read_access(Section& section, const std::vector<std::string>* device_names, bool is_read_only_by_default) {
  Access access{.read_only = section.flag("read_only").value_or(is_read_only_by_default)};
  section.tables("writable", [&](Section& entry) {
    const auto range = entry.range(/*default_count=*/1);
    const std::string device = device_names != nullptr ? entry.name("device").value_or("") : "";
    if (!device.empty() && std::ranges::count(*device_names, device) == 0) {
      entry.complain("device", "there is no such device; " + suggestion(device, *device_names));
    }
    if (!range) return;
    if (range->table == Table::input || range->table == Table::discrete) {
      entry.complain("table", R"(only "holding" and "coil" can be written)");
    }
    access.writable.push_back({*range, device});
  });
  if (section.has("writable") && !access.read_only) {
    section.complain("writable", "lists exceptions to read_only, so add `read_only = true`");
  }
  return access;
}

}  // namespace modmux
