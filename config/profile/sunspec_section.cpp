#include "config/profile/sunspec_section.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "protocol/sunspec/models.hpp"

namespace modmux {
namespace {

using namespace sunspec;

// Reads a table that translates the device's own codes (`states`) or bits (`events`) to SunSpec's standard names.
// `slot` is the point of a SunSpec model that is to be filled, and its `symbols` are those names.
Source read_translation(Section& section, const Slot& slot, const ProfileScope& scope) {
  const bool is_state = slot.type == Type::enum16;
  const char* key = is_state ? "states" : "events";
  section.require({"from", key});
  Source source{scope.expression(section, "from").value_or(Expression{}), is_state ? Source::states : Source::events};
  std::vector<std::string> names;
  for (const Symbol& symbol : slot.symbols) names.emplace_back(symbol.name);
  section.table(key, [&](Section& table) {
    const auto entries = is_state ? read_enumeration(table) : read_flags(table);
    for (const auto& [code, name] : *entries) {
      const auto symbol = std::ranges::find(slot.symbols, name, &Symbol::name);
      if (symbol != slot.symbols.end()) {
        source.table[code] = symbol->value;
      } else {
        table.complain(std::to_string(code),
                       fmt::format("'{}' is not a standard name; {}", name, suggestion(name, names)));
      }
    }
  });
  return source;
}

// Reads the source of each SunSpec point of one model. Scale factors and padding cannot be mapped: modmux sets them.
Part read_part(Section& section, Model model, const ProfileScope& scope) {
  Part part;
  for (const Slot& slot : model) {
    if (slot.type == Type::factor || slot.type == Type::pad) continue;
    const std::string name(slot.name);
    if (!slot.symbols.empty() && section.has(name, Node::table)) {
      section.table(name, [&](Section& table) { part.sources[name] = read_translation(table, slot, scope); });
    } else if (auto expression = scope.expression(section, name)) {
      part.sources[name] = {std::move(*expression)};
    }
  }
  return part;
}

// Reads a part that only some devices of the family have, as its `when` says.
Part read_optional_part(Section& section, Model model, const ProfileScope& scope) {
  Part part = read_part(section, model, scope);
  part.when = scope.expression(section, "when");
  return part;
}

// Returns the index of the point that `power_limit` names: the setting that SunSpec clients write to limit the power.
std::optional<std::size_t> read_power_limit(Section& section, const std::vector<Point>& points) {
  const auto id = section.text("power_limit");
  if (!id) return std::nullopt;
  const auto point = std::ranges::find(points, *id, &Point::id);
  if (point != points.end() && point->setting && !point->enumeration && point->unit == "%")
    return static_cast<std::size_t>(point - points.begin());
  section.complain("power_limit", "must be the id of a setting in %");
  return std::nullopt;
}

// Marks the profile's points that feed the model's accumulators (the type acc32), which are its energy counters.
void mark_counters_of(const Part& part, Model model, std::vector<Point>& points) {
  for (const Slot& slot : model) {
    const auto source = part.sources.find(slot.name);
    if (slot.type != Type::acc32 || source == part.sources.end()) continue;
    const std::vector<std::size_t> inputs = source->second.expression.points();
    for (const std::size_t input : inputs) {
      Point& point = points[input];
      // Of several inputs, only those in a unit such as kWh or Ah are counters; the others may be conditions or
      // factors.
      const bool is_energy = point.unit.size() > 1 && point.unit.ends_with('h');
      if (point.counter == Counter::none && (inputs.size() == 1 || is_energy)) point.counter = Counter::total;
    }
  }
}

}  // namespace

void mark_counters(const Mapping& mapping, std::vector<Point>& points) {
  if (mapping.inverter) mark_counters_of(*mapping.inverter, inverter_model(), points);
  if (mapping.meter) mark_counters_of(*mapping.meter, meter_model(), points);
  if (mapping.charge) mark_counters_of(*mapping.charge, tracker_model(), points);
  if (mapping.discharge) mark_counters_of(*mapping.discharge, tracker_model(), points);
  for (const Part& tracker : mapping.trackers) mark_counters_of(tracker, tracker_model(), points);
}

Mapping read_sunspec_mapping(Section& section, const ProfileScope& scope, const std::vector<Point>& points) {
  section.require({"manufacturer", "rating"});
  // Only a pure meter may do without [sunspec.inverter].
  const auto is_present = [&](const char* key) { return section.has(key); };
  constexpr std::array inverter_keys{"nameplate", "tracker", "storage", "charge", "discharge", "power_limit"};
  if (!section.has("meter") || std::ranges::any_of(inverter_keys, is_present)) section.require({"inverter"});
  // SunSpec's field for the manufacturer holds 32 bytes. `rating` is the rated power in watts.
  Mapping mapping{section.name("manufacturer", /*longest=*/32).value_or(""),
                  scope.expression(section, "rating").value_or(Expression{})};
  // The key may be true or false, or an expression for a family that has devices of both kinds.
  mapping.three_phase = section.has("three_phase", Node::boolean)
                            ? Expression{.constant = *section.flag("three_phase") ? 1.0 : 0.0}
                            : scope.expression(section, "three_phase").value_or(Expression{});
  section.table("common", [&](Section& part) { mapping.common = read_part(part, common_model(), scope); });
  section.table("inverter", [&](Section& part) { mapping.inverter = read_part(part, inverter_model(), scope); });
  section.table("nameplate", [&](Section& part) { mapping.nameplate = read_part(part, nameplate_model(), scope); });
  // SunSpec shows a battery's charging and discharging as two more modules of model 160, like the PV trackers.
  section.table("charge", [&](Section& part) { mapping.charge = read_part(part, tracker_model(), scope); });
  section.table("discharge", [&](Section& part) { mapping.discharge = read_part(part, tracker_model(), scope); });
  section.table("storage", [&](Section& part) { mapping.storage = read_optional_part(part, storage_model(), scope); });
  section.table("meter", [&](Section& part) { mapping.meter = read_optional_part(part, meter_model(), scope); });
  mapping.power_limit = read_power_limit(section, points);
  constexpr std::size_t max_trackers = 64;
  section.tables("tracker",
                 [&](Section& part) { mapping.trackers.push_back(read_optional_part(part, tracker_model(), scope)); });
  if (mapping.trackers.size() > max_trackers)
    section.complain("tracker", fmt::format("more than the limit of {}", max_trackers));
  return mapping;
}

}  // namespace modmux
