#pragma once

#include <map>

#include "config/site/routes.hpp"
#include "gateway/control/power_limits.hpp"
#include "gateway/devices/bus_devices.hpp"
#include "gateway/views/sunspec_view.hpp"

namespace modmux {

// The routes of every listener, with the buses, devices and SunSpec views that they lead to.
class RouteTable {
 public:
  // `buses` are in the order of the settings', which must outlive the routes. SunSpec views that still fit are kept.
  void configure(const Settings& settings, std::vector<BusDevices*> buses);

  // `listener` is one of those settings'.
  const Route& find(const ListenerSettings& listener, std::uint8_t unit) const {
    return (listener.has_own_units() ? own_.at(listener.number) : common_)[unit];
  }
  const std::vector<BusDevices*>& buses() const { return buses_; }
  std::vector<BusDevices*> buses_of(const Route& route) const;
  Device& device_of(const Route& route) const { return buses_[route.buses.front()]->device(route.slave); }
  const std::shared_ptr<SunspecView>& view_of(const Route& route) const { return views_.at(route.entry); }
  const PowerLimits& power_limits() const { return power_limits_; }
  // For the log.
  std::string name_of(const Route& route) const;

 private:
  Routes common_;
  std::map<std::size_t, Routes> own_;  // by listener
  std::vector<BusDevices*> buses_;
  PowerLimits power_limits_;
  std::map<const DeviceEntry*, std::shared_ptr<SunspecView>> views_;
};

}  // namespace modmux
