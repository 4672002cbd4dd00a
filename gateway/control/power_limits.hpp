#pragma once

#include "gateway/control/power_limit.hpp"
#include "gateway/devices/bus_devices.hpp"

namespace modmux {

// One for each device that has `sunspec_control`. They outlast reloads, as long as their devices do.
class PowerLimits {
 public:
  struct Due {
    std::shared_ptr<PowerLimit> limit;
    double setpoint;
  };

  // `buses` are in the order of the settings'.
  void configure(const Settings& settings, const std::vector<BusDevices*>& buses);
  const std::shared_ptr<PowerLimit>& of(const Device& device) const { return limits_.at(&device); }
  std::vector<Due> due(Time now) const;
  Time deadline(Time now) const;
  // Before the gateway stops.
  void warn_of_those_standing() const;

 private:
  std::map<const Device*, std::shared_ptr<PowerLimit>> limits_;
};

}  // namespace modmux
