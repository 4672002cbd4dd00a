#pragma once

#include <map>
#include <memory>
#include <vector>

#include "gateway/control/device_moves.hpp"
#include "gateway/control/power_limit.hpp"
#include "gateway/devices/bus_devices.hpp"

namespace modmux {

// Holds a PowerLimit for each device that has `sunspec_control`, or that still has a limit to lift. Each survives
// reloads for as long as its device does, wherever that moves. The RouteTable owns and configures this, and the Gateway
// calls due() at each deadline().
class PowerLimits {
 public:
  // A setpoint that must be written to the device of `limit`.
  struct Due {
    std::shared_ptr<PowerLimit> limit;
    double setpoint;
  };

  // `buses` are in the same order as in `settings`.
  void configure(const Settings& settings, const std::vector<BusDevices*>& buses, const DeviceMoves& moves, Time now);
  // Returns null if the device has no limit. One with `sunspec_control` always has.
  std::shared_ptr<PowerLimit> find(const Device& device) const;
  // Returns the device's limit only if `range` is its register.
  std::shared_ptr<PowerLimit> find(const Device& device, Range range) const;
  // Returns the writes that are due to renew, restore or lift limits. The caller sends them.
  std::vector<Due> due(Time now) const;
  Time deadline(Time now) const;
  // Warns of each device that stays limited. It is called before the gateway stops.
  void warn_of_remaining_limits() const;

 private:
  std::map<const Device*, std::shared_ptr<PowerLimit>> limits_;
};

}  // namespace modmux
