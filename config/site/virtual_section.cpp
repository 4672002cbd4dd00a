#include "config/site/virtual_section.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "config/site/virtual_sources.hpp"

namespace modmux {
namespace {

// This is for all virtual units together. Each member of a sum counts as a value.
constexpr std::size_t max_virtual_values = 16384;

// What a [[virtual.group]] says about all its values.
struct VirtualGroup {
  unsigned start = 0;
  unsigned stride = 0;
  bool is_sum = false;
  bool has_devices = false;
  // Each place has the indexes of its entries: one, none if it is empty, or all for the single place of a sum.
  std::vector<std::vector<std::size_t>> places;
};

// A device that was added twice would double its share, even under two names.
bool has_distinct_members(Section& section, const Settings& settings, const std::vector<std::size_t>& members) {
  std::set<std::pair<std::size_t, std::uint8_t>> slaves;
  for (const std::size_t index : members) {
    const DeviceEntry& device = settings.devices[index];
    if (slaves.emplace(device.bus, device.slave).second) continue;
    section.complain("devices", fmt::format("device '{}' would be added twice; name each device once", device.name));
    return false;
  }
  return true;
}

// Reads `devices` into the group's places. Returns false if it is wrong.
bool read_places(Section& section, const Settings& settings, VirtualGroup& group) {
  bool is_valid = true;
  for (const std::string& name : section.texts("devices").value_or(std::vector<std::string>{})) {
    const auto entries = name.empty() ? std::vector<std::size_t>{} : settings.entries_matching(name);
    if (!name.empty() && entries.empty()) {
      section.complain("devices", settings.no_such_device(name));
      is_valid = false;
    }
    if (name.empty()) group.places.emplace_back();
    for (const std::size_t entry : entries) group.places.push_back({entry});
    if (group.places.size() <= max_virtual_values) continue;
    section.complain("devices", fmt::format("more than the limit of {} places", max_virtual_values));
    return false;
  }
  group.has_devices = !is_valid || !group.places.empty();
  if (!group.is_sum && group.has_devices) return is_valid;
  std::vector<std::size_t> members;
  for (const auto& place : group.places) std::ranges::copy(place, std::back_inserter(members));
  group.places = {members};
  return is_valid && has_distinct_members(section, settings, members);
}

// A group that is wrong gets no places, so that only the keys of its values are checked.
VirtualGroup read_virtual_group(Section& section, const Settings& settings) {
  section.require({"start", "values"});
  const auto start = section.integer("start", 0, address_space - 1);
  const auto stride = section.integer("stride", 1, address_space - 1);
  VirtualGroup group{start.value_or(0), stride.value_or(0), section.flag("sum").value_or(false)};
  const bool has_valid_places = read_places(section, settings, group);
  if (group.is_sum && stride) section.complain("stride", "a sum is laid out once; remove the key");
  const bool lacks_stride = !group.is_sum && group.places.size() > 1 && !stride;
  if (lacks_stride && !section.has("stride"))
    section.complain("stride", "missing; give the registers from one device to the next, or set `sum = true`");
  if (!start || !has_valid_places || lacks_stride) group.places.clear();
  return group;
}

std::optional<NumberFormat> read_number_format(Section& section, bool has_low_word_first) {
  // The integers and floats come first among the types.
  const auto names = std::span(point_type_names).first(static_cast<std::size_t>(PointType::f64) + 1);
  const auto type = section.enumerated<PointType>("type", names);
  const double scale = section.number("scale").value_or(1);
  if (scale == 0) section.complain("scale", "must not be 0");
  if (scale == 0 || (section.has("type") && !type)) return std::nullopt;
  return NumberFormat{type.value_or(PointType::u16), scale, has_low_word_first};
}

bool holds_exactly(const NumberFormat& format, double number) {
  // This allows for the error of dividing by a scale such as 0.1.
  constexpr double tolerance = 1e-6;
  const double raw = number / format.scale;
  return format.encode(number) && (is_float(format.type) || std::abs(raw - std::round(raw)) < tolerance);
}

// Reads one [[virtual]] table, and lays its groups out.
class VirtualUnitReader {
 public:
  // `value_count` counts towards the limit, across all units.
  VirtualUnitReader(const Settings& settings, VirtualSources& sources, std::size_t& value_count)
      : settings_(settings), sources_(sources), value_count_(value_count) {}

  VirtualUnitSettings read(Section& section, UnitClaims& claims) {
    section.require({"name"});
    VirtualUnitSettings unit{section.name("name").value_or("")};
    const bool is_name_taken = !settings_.entries_matching(unit.name).empty() ||
                               std::ranges::count(settings_.virtual_units, unit.name, &VirtualUnitSettings::name) != 0;
    if (!unit.name.empty() && is_name_taken)
      section.complain("name", fmt::format("a device or virtual unit is named '{}'; choose another name", unit.name));
    for (const unsigned id : section.integers("unit", 0, 255).value_or(std::vector<unsigned>{})) {
      claims.claim(section, "unit", low_byte(id), fmt::format("virtual unit '{}'", unit.name));
      unit.units.push_back(low_byte(id));
    }
    unit.fails_if_missing = section.choice<bool>("missing", {{"marker", false}, {"error", true}}).value_or(false);
    has_low_word_first_ = section.choice<bool>("order", {{"high-first", false}, {"low-first", true}}).value_or(false);
    unsigned start = address_space;
    section.tables("group", [&](Section& table) {
      const VirtualGroup group = read_virtual_group(table, settings_);
      start = std::min(start, group.start);
      table.tables("values", [&](Section& value) { read_value(value, group); });
    });
    if (!has_values_) section.complain("group", "has no values; add a [[virtual.group]] with `values`");
    unit.values.reserve(placed_.size());
    for (auto& [address, placed] : placed_) unit.values.push_back(std::move(placed.value));
    if (!unit.values.empty()) unit.range = range_between(Table::holding, start, unit.values.back().range().end());
    return unit;
  }

 private:
  struct Placed {
    VirtualValue value;
    unsigned line;
  };

  // Adds the value at each of the group's places. It stops at the first error, which the others would only repeat.
  void read_value(Section& section, const VirtualGroup& group) {
    has_values_ = true;
    section.require({"at"});
    const auto at = section.integer("at", 0, address_space - 1);
    const auto format = read_number_format(section, has_low_word_first_);
    VirtualValue written{.format = format.value_or(NumberFormat{})};
    if (!VirtualSources::read(section, written) || !at || !format) return;
    if (written.kind == VirtualValue::constant && !holds_exactly(*format, written.number))
      return section.complain("constant", fmt::format("a {} with a scale of {} cannot hold {}", to_string(format->type),
                                                      format->scale, written.number));
    if (written.is_of_devices() && !group.has_devices)
      return section.complain("id", "is a value of a device; add `devices` to the group");
    written.is_sum = group.is_sum && written.is_of_devices();
    written.address = group.start + *at;
    for (const std::vector<std::size_t>& place : group.places) {
      VirtualValue value = written;
      if (!group.is_sum || value.is_sum) value.devices = place;
      if (!count(section, value) || !sources_.resolve(section, value) || !add(section, std::move(value))) return;
      written.address += group.stride;
    }
  }

  // Returns false once the limit is passed.
  bool count(Section& section, const VirtualValue& value) {
    value_count_ += std::max<std::size_t>(value.devices.size(), 1);
    if (value_count_ <= max_virtual_values) return true;
    section.give_up({}, fmt::format("more than the limit of {} values in all virtual units, with each member of a sum",
                                    max_virtual_values));
    return false;
  }

  // Returns false if the value has no room.
  bool add(Section& section, VirtualValue value) {
    const Range range = value.range();
    if (range.end() > address_space) {
      section.complain("at", fmt::format("{} runs past address 65535; lower `start` or `stride`", describe(value)));
      return false;
    }
    // The values do not overlap each other, so only the last one that begins before this one's end can overlap it.
    if (const auto after = placed_.lower_bound(range.end()); after != placed_.begin()) {
      const Placed& other = std::prev(after)->second;
      if (other.value.range().overlaps(range)) {
        section.complain("at", fmt::format("{} overlaps {}, from line {}; change `at`, `start` or `stride`",
                                           describe(value), describe(other.value), other.line));
        return false;
      }
    }
    placed_.emplace(range.start, Placed{std::move(value), section.place().line});
    return true;
  }

  std::string describe(const VirtualValue& value) const {
    const std::string source = settings_.source_of(value);
    return fmt::format("{}{}{} at {}", value.point->id, source.empty() ? "" : " of ", source, value.address);
  }

  const Settings& settings_;
  VirtualSources& sources_;
  std::size_t& value_count_;
  bool has_low_word_first_ = false;
  bool has_values_ = false;
  std::map<unsigned, Placed> placed_;  // The key is the address.
};

}  // namespace

void read_virtual_units(Section& root, UnitClaims& units, Settings& settings) {
  VirtualSources sources(settings, /*have_devices_errors=*/!root.problems().empty());
  std::size_t value_count = 0;
  root.tables("virtual", [&](Section& section) {
    settings.virtual_units.push_back(VirtualUnitReader(settings, sources, value_count).read(section, units));
  });
}

}  // namespace modmux
