#pragma once

#include <map>
#include <span>

#include "gateway/devices/device.hpp"

namespace modmux {

// Serves a virtual unit from what the gateway already knows of its devices, so it never asks a line. A value is missing
// unless it is current, except that a lifetime counter keeps its last value.
//
// An object is made for one moment, and is dropped at once: it takes one snapshot of each device that it looks at.
class VirtualView {
 public:
  // `devices` has the device of each entry, in the order of Settings::devices.
  VirtualView(const VirtualUnitSettings& unit, std::span<const Device* const> devices, Time now)
      : unit_(unit), devices_(devices), now_(now) {}

  // Answers a read with function 01 to 04.
  Answer read(Range range);
  // Returns the value as it is served, or why it is missing.
  VirtualReading reading_of(const VirtualValue& value);

 private:
  VirtualReading sum_of(const VirtualValue& value);
  VirtualReading reading_of_member(const VirtualValue& value, const Device& device);
  VirtualReading point_of(const Device& device, const std::string& id);
  VirtualReading alarm_count_of(const Device& device);
  // The device must have a profile.
  const Values& values_of(const Device& device);

  const VirtualUnitSettings& unit_;
  std::span<const Device* const> devices_;
  Time now_;
  std::map<const Device*, Values> snapshots_;
};

}  // namespace modmux
