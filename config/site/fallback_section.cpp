#include "config/site/fallback_section.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "config/profile/setting_values.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

constexpr std::size_t max_fallbacks = 64;

// Returns the `value` key as it would be given to `modmux write`.
std::optional<std::string> fallback_value_text(Section& section) {
  if (section.has("value", Node::text)) return section.text("value");
  if (section.has("value", Node::boolean)) return section.flag("value").value_or(false) ? "on" : "off";
  const auto number = section.number("value");
  return number ? std::optional(fmt::to_string(*number)) : std::nullopt;
}

std::optional<FallbackSettings> read_setting_fallback(Section& section, const FallbackTarget& target) {
  section.require({"value"});
  for (const char* key : {"table", "start", "values"})
    section.forbid(key, "does not go with `setting`; give `setting` and `value`, or `start` and `values`");
  const auto id = section.text("setting");
  const auto text = fallback_value_text(section);
  if (!target.names_a_profile)
    section.complain("setting", "needs the device's `profile`; without one, give `start` and `values`");
  if (!id || !text || target.profile == nullptr) return std::nullopt;
  const char* key_at_fault = "setting";
  try {
    const Point& point = target.profile->points[index_of_setting(*target.profile, *id)];
    key_at_fault = "value";
    const double value = parse_setting_value(point, *text);
    return FallbackSettings{.registers = registers_for(point, value),
                            .description = fmt::format("{} = {}", point.id, point.display(value))};
  } catch (const InvalidSetting& reason) {
    section.complain(key_at_fault, reason.what());
    return std::nullopt;
  }
}

std::optional<FallbackSettings> read_register_fallback(Section& section) {
  section.require({"start", "values"});
  section.forbid("value", "goes with `setting`; for registers, write `values = [...]`");
  const Table table =
      section.choice<Table>("table", {{"holding", Table::holding}, {"coil", Table::coil}}).value_or(Table::holding);
  const auto start = section.integer("start", 0, address_space - 1);
  const auto values = section.integers("values", 0, table == Table::coil ? 1 : 0xFFFF);
  if (!start || !values) return std::nullopt;
  const unsigned most = std::min(max_written_registers, address_space - *start);
  if (values->empty() || values->size() > most) {
    section.complain("values", fmt::format("must be a list of 1 to {} numbers", most));
    return std::nullopt;
  }
  const Range range{table, *start, static_cast<unsigned>(values->size())};
  return FallbackSettings{.registers = {range, {values->begin(), values->end()}},
                          .description = fmt::format("{} = {}", to_string(range), fmt::join(*values, ", "))};
}

// Returns the most holding registers that the device takes in one write.
unsigned longest_write_of(const FallbackTarget& target) {
  if (target.write_function == function::write_register) return 1;
  return target.profile == nullptr ? max_written_registers : target.profile->max_write.value_or(max_written_registers);
}

}  // namespace

void read_fallbacks(Section& device, const FallbackTarget& target, std::vector<FallbackSettings>& fallbacks) {
  device.tables("fallback", [&](Section& section) {
    section.require({"after"});
    const auto after = section.duration("after", 1s, 24h);
    // This makes a misspelt `setting` a known key, so that the error suggests it.
    if (!section.has("setting")) section.text("setting");
    auto fallback = section.has("setting") ? read_setting_fallback(section, target) : read_register_fallback(section);
    if (!fallback || !after) return;
    fallback->after = *after;
    const Range range = fallback->registers.range;
    if (range.table == Table::holding && range.count > longest_write_of(target)) {
      return section.complain({}, fmt::format("writes {} registers, but the device takes only {} at once", range.count,
                                              longest_write_of(target)));
    }
    for (const FallbackSettings& other : fallbacks) {
      if (other.registers.range.overlaps(range))
        return section.complain({}, fmt::format("overlaps the fallback {}; keep one of them", other.description));
    }
    if (fallbacks.size() == max_fallbacks)
      return section.complain({}, fmt::format("more than the limit of {} fallbacks", max_fallbacks));
    fallbacks.push_back(*std::move(fallback));
  });
}

}  // namespace modmux
