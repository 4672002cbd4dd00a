#include "config/profile/point_section.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "config/profile/layout_keys.hpp"
#include "protocol/profile/decimals.hpp"

namespace modmux {
namespace {

// Reads `enum` or `flags`, whose value is an inline table or the name of one of the profile's `named_tables`. Returns
// null if the key is absent or names no table.
std::shared_ptr<const Names> read_names_key(Section& section, std::string_view key,
                                            const ProfileScope::NameTables& named_tables,
                                            std::shared_ptr<const Names> (*read_inline)(Section&)) {
  std::shared_ptr<const Names> names;
  if (section.has(key, Node::table)) {
    section.table(key, [&](Section& table) { names = read_inline(table); });
  } else if (const auto name = section.text(key)) {
    if (named_tables.contains(*name)) return named_tables.at(*name);
    std::vector<std::string> known;
    for (const auto& entry : named_tables) known.push_back(entry.first);
    section.complain(key, fmt::format("there is no table '{}'; {}", *name, suggestion(*name, known)));
  }
  return names;
}

// Reads the keys that turn the number into words and alarms: `enum`, `flags`, `active` and `alarm`.
void read_names_and_alarms(Section& section, Point& point, const GroupDefaults& group, const ProfileScope& scope) {
  point.enumeration = read_names_key(section, "enum", scope.enumerations, read_enumeration);
  point.flags = read_names_key(section, "flags", scope.flags, read_flags);
  point.boolean = point.layout && (point.layout->type == PointType::bit || section.has("bit"));
  if (point.enumeration && point.flags) section.complain("flags", "a point has `enum` or `flags`, not both");
  point.active_low = section.choice<bool>("active", {{"high", false}, {"low", true}}).value_or(false);
  if (point.active_low && !point.flags && !point.boolean)
    section.complain("active", "applies to flags and single bits");
  // `alarm` is either a list of the codes that are alarms, or true if any active flag or value other than 0 is one.
  if (section.has("alarm", Node::array)) {
    const auto codes = section.integers("alarm", 0, 0xFFFFFFFF).value_or(std::vector<unsigned>{});
    point.alarm_codes.assign(codes.begin(), codes.end());
    if (point.flags) section.complain("alarm", "codes belong to an enumeration; for flags write `alarm = true`");
  } else {
    point.alarm = section.flag("alarm").value_or(group.alarm);
    // Only the point's own `alarm = true` is an error, not one that it inherits from its group. That one has no effect.
    if (point.alarm && point.enumeration && section.has("alarm")) {
      section.complain("alarm", "on an enumeration, give the codes, as in `alarm = [3]`");
    }
  }
}

// Returns whether the registers can represent `value`, by encoding it and decoding it again.
bool can_hold(const Layout& layout, double value) {
  Reading registers{layout.span, std::vector<std::uint16_t>(layout.span.count)};
  // Beyond this, a double cannot be relied on to hold the raw integer exactly.
  constexpr double max_exact_raw = 1e15;
  // This allows for the rounding of a 32-bit float, which has about seven digits.
  constexpr double relative_tolerance = 1e-6;
  if (std::abs((value - layout.offset) / layout.scale) > max_exact_raw) return false;
  layout.encode(value, registers);
  const Scalar decoded = layout.decode(registers);
  return has_value(decoded) && std::abs(std::get<double>(decoded) - value) <=
                                   relative_tolerance * std::max(std::abs(value), std::abs(layout.scale));
}

// Reads a `setting` table: the allowed codes of an enumeration, or the range and step of a number.
void read_setting_limits(Section& section, const Point& point, Setting& setting) {
  if (point.enumeration) {
    section.require({"codes"});
    setting.codes.clear();  // The list replaces the default, which is all of the enumeration's codes.
    for (const unsigned code : section.integers("codes", 0, 0xFFFFFFFF).value_or(std::vector<unsigned>{})) {
      if (!point.enumeration->contains(code))
        section.complain("codes", fmt::format("the enumeration has no code {}", code));
      setting.codes.push_back(code);
    }
    return;
  }
  const Layout& layout = *point.layout;
  section.require({"min", "max"});
  // An integer steps by one raw unit, which is its scale. A float has no such unit.
  constexpr double default_float_step = 0.001;
  setting = {section.number("min").value_or(0), section.number("max").value_or(0),
             section.number("step").value_or(is_float(layout.type) ? default_float_step : std::abs(layout.scale))};
  if (setting.step <= 0 || setting.most < setting.least)
    return section.complain({}, "needs min <= max, and a step above 0");
  // Trying both ends and the first step finds a range that is too wide, and a step that is too fine.
  for (const double value : {setting.least, std::min(setting.least + setting.step, setting.most), setting.most}) {
    if (!can_hold(layout, value)) return section.complain({}, fmt::format("the register cannot hold {}", value));
  }
}

// Reads `setting`, which lets users write the point by name. It is `true`, or a table of limits.
void read_setting(Section& section, Point& point) {
  if (!section.has("setting", Node::table) && !section.flag("setting").value_or(false)) return;
  const auto& layout = point.layout;
  // A write must fill whole, adjacent registers from the value alone. A bit field shares its register, and a formula or
  // an exponent cannot be reversed. A write takes a plain number, so it knows neither lists of flags nor inverted bits.
  // And a hidden point has no name that a user could write it by.
  const bool is_directly_writable = layout && layout->bit_count == 0 && !layout->has_non_adjacent_words() &&
                                    !point.formula && !point.exponent && !point.flags && !point.active_low &&
                                    !point.is_hidden;
  if (!is_directly_writable ||
      (layout->span.table != Table::coil && (layout->span.table != Table::holding || !is_number(layout->type))))
    return section.forbid("setting", "must be a coil, or a number in whole holding registers without a formula");
  // With `setting = true`, a coil takes 0 or 1, and an enumeration takes any of its codes.
  Setting& setting = point.setting.emplace(Setting{.least = 0, .most = 1});
  if (point.enumeration) {
    for (const auto& [code, text] : *point.enumeration) setting.codes.push_back(code);
  }
  if (section.has("setting", Node::table)) {
    section.table("setting", [&](Section& limits) { read_setting_limits(limits, point, setting); });
  } else if (!point.enumeration && !point.boolean) {
    section.complain("setting", "a number needs its limits, as in `setting = { min = 0, max = 100 }`");
  }
  if (point.enumeration && setting.codes.empty()) section.complain("setting", "has no code to be set to");
  for (const std::int64_t code : setting.codes) {
    if (!can_hold(*layout, static_cast<double>(code)))
      section.complain("setting", fmt::format("the register cannot hold {}", code));
  }
}

// Reads `counter`. A "total" only grows; a "resetting" counter, such as today's energy, also returns to zero.
void read_counter(Section& section, Point& point) {
  point.counter = section.choice<Counter>("counter", {{"total", Counter::total}, {"resetting", Counter::resetting}})
                      .value_or(Counter::none);
  const bool is_plain_number =
      !point.boolean && !point.enumeration && !point.flags && (!point.layout || is_number(point.layout->type));
  if (point.counter != Counter::none && !is_plain_number) section.complain("counter", "only a plain number can be one");
}

}  // namespace

Point read_point(Section& section, const std::string& id, const GroupDefaults& group, const ProfileScope& scope) {
  // A hidden point is only for use in expressions, so it needs no label.
  const bool is_hidden = section.flag("hidden").value_or(false);
  if (!is_hidden) section.require({"label"});
  Point point{id, section.name("label", /*longest=*/200).value_or(""), group.name, section.text("unit").value_or("")};
  const auto address = section.integer("at", 0, address_space - 1);
  // An invalid address has been reported. 0 stands in for it, so that the other keys are still checked.
  if (section.has("at")) point.layout = read_layout(section, address.value_or(0), group.table, scope);
  if (!section.has("at") && !section.has("value"))
    section.complain("at", "missing; give an address, or a `value` to compute");
  point.when = scope.shared_expression(section, "when");
  if (!point.when) point.when = group.when;
  // With `at` too, the formula can transform the number in the registers, which it names `self`.
  point.formula = scope.shared_expression(section, "value");
  // Such a point is listed, but never read.
  point.write_only = section.flag("write_only").value_or(false);
  read_names_and_alarms(section, point, group, scope);
  point.is_hidden = is_hidden;
  // The number is multiplied by ten to this power, as with a SunSpec scale factor.
  point.exponent = scope.shared_expression(section, "exponent");
  if (point.exponent && !(point.layout && is_number(point.layout->type)))
    section.complain("exponent", "only a number with an address has one");
  read_counter(section, point);
  // These are Home Assistant's device classes, for values whose unit does not tell what they are.
  const std::vector<std::string> classes(device_classes.begin(), device_classes.end());
  if (const auto index = section.choice_index("device_class", classes)) point.device_class = classes[*index];
  read_setting(section, point);
  // By default an integer gets the decimals that its scale and offset need: two for a scale of 0.01.
  const bool is_scaled_integer = point.layout && !is_float(point.layout->type);
  const int implied_decimals = is_scaled_integer
                                   ? std::max(decimals_of(point.layout->scale), decimals_of(point.layout->offset))
                                   : default_decimals;
  point.decimals =
      static_cast<int>(section.integer("decimals", 0, max_decimals).value_or(static_cast<unsigned>(implied_decimals)));
  return point;
}

}  // namespace modmux
