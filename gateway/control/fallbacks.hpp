#pragma once

#include <map>
#include <memory>
#include <vector>

#include "gateway/control/device_moves.hpp"
#include "gateway/control/fallback.hpp"
#include "gateway/devices/bus_devices.hpp"

namespace modmux {

// Holds a Fallback for each one that is configured. It survives a reload that keeps its device and its registers. The
// Router owns this.
class Fallbacks {
 public:
  using List = std::vector<std::shared_ptr<Fallback>>;

  void configure(const std::vector<BusDevices*>& buses, const DeviceMoves& moves, Time now);

  const List& of(const Device& device) const;
  // Appends those of the device's fallbacks that a write to `range` concerns.
  void add_overlapping(const Device& device, Range range, List& found) const;
  // The same for a broadcast on that bus.
  void add_overlapping(BusDevices& bus, Range range, List& found) const;
  List due(Time now) const;
  // When due() should next be called.
  Time deadline(Time now) const;
  // Warns of each fallback that will not be written. It is called before the gateway stops.
  void warn_of_armed() const;

 private:
  std::map<const Device*, List> by_device_;
};

}  // namespace modmux
