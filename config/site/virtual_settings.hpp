#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "protocol/profile/number_format.hpp"
#include "protocol/profile/point.hpp"

namespace modmux {

// One value of a virtual unit, at its final address.
struct VirtualValue {
  // A `profile_point` is a value of the device's profile. The others, but for `constant`, are the ids with a "$".
  enum Kind { profile_point, state, age, online, alarms, heartbeat, constant };

  Kind kind = constant;
  std::shared_ptr<const Point> point;  // It gives the id, label, unit and legend, whatever the kind.
  double number = 0;                   // The value of a constant.
  unsigned address = 0;
  NumberFormat format;
  // Indexes into Settings::devices: the members of a sum, one device, or none for an empty place.
  std::vector<std::size_t> devices;
  bool is_sum = false;
  bool needs_every_member = false;  // A sum of counters would fall if it left a member out.

  Range range() const { return {Table::holding, address, format.size()}; }
  bool is_of_devices() const { return kind != heartbeat && kind != constant; }
};

// A [[virtual]]: a unit that the gateway makes up of the values of many devices.
struct VirtualUnitSettings {
  std::string name;
  std::vector<std::uint8_t> units;   // Its gateway-wide unit ids.
  bool fails_if_missing = false;     // Whether a read of a missing value gets exception 0B, in place of a marker.
  Range range;                       // From the start of the first group to the end of the last value.
  std::vector<VirtualValue> values;  // Sorted by address, without overlaps.

  // Returns the values that have a register in `part`, whose table does not matter.
  std::span<const VirtualValue> values_in(Range part) const;
};

}  // namespace modmux
