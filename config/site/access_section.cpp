#include "config/site/access_section.hpp"

namespace modmux {

Access read_access(Section& section, const Settings* site, bool is_read_only_by_default) {
  Access access{.read_only = section.flag("read_only").value_or(is_read_only_by_default)};
  section.tables("writable", [&](Section& entry) {
    const auto range = entry.range(/*default_count=*/1);
    const auto name = site != nullptr ? entry.name("device") : std::nullopt;
    const auto devices = name ? site->entries_matching(*name) : std::vector<std::size_t>{};
    if (name && devices.empty()) entry.complain("device", site->no_such_device(*name));
    if (!range) return;
    if (range->table == Table::input || range->table == Table::discrete) {
      entry.complain("table", R"(only "holding" and "coil" can be written)");
    }
    if (!name) access.writable.push_back({*range});
    for (const std::size_t device : devices) access.writable.push_back({*range, site->devices[device].name});
  });
  if (section.has("writable") && !access.read_only) {
    section.complain("writable", "lists exceptions to read_only, so add `read_only = true`");
  }
  return access;
}

}  // namespace modmux
