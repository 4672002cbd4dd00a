#pragma once

#include <cassert>
#include <map>

#include "config/site/routes.hpp"
#include "gateway/control/power_limits.hpp"
#include "gateway/devices/bus_devices.hpp"
#include "gateway/views/sunspec_view.hpp"
#include "gateway/views/virtual_view.hpp"

namespace modmux {

// Maps each listener's unit ids to routes, and routes to the buses, devices and SunSpec views that they lead to. It
// owns the views and the power limits. The Router owns the table, and configures it before any lookup and at each
// reload, which invalidates the routes that it has returned.
class RouteTable {
 public:
  // `buses` are in the same order as in `settings`, which must outlive the routes. A SunSpec view is kept if its
  // device, profile and options are unchanged.
  void configure(const Settings& settings, std::vector<BusDevices*> buses, const DeviceMoves& moves, Time now);

  // `listener` must belong to the settings that were last configured.
  const Route& find(const ListenerSettings& listener, std::uint8_t unit) const {
    return (listener.has_own_units() ? listener_routes_.at(listener.number) : common_routes_)[unit];
  }
  const std::vector<BusDevices*>& buses() const { return buses_; }
  std::vector<BusDevices*> buses_of(const Route& route) const;
  Device& device_of(const Route& route) const {
    assert(route.leads_to_one_slave());
    return buses_[route.buses.front()]->device(route.slave);
  }
  // The route must be of the kind `sunspec`.
  const std::shared_ptr<SunspecView>& view_of(const Route& route) const { return views_.at(route.entry); }
  VirtualView view_of(const VirtualUnitSettings& unit, Time now) const { return {unit, devices_, now}; }
  const PowerLimits& power_limits() const { return power_limits_; }
  // Names the route's destination for the log.
  std::string name_of(const Route& route) const;

 private:
  Routes common_routes_;                           // These serve every listener that has no unit ids of its own.
  std::map<std::size_t, Routes> listener_routes_;  // The key is the listener's number.
  std::vector<BusDevices*> buses_;
  std::vector<const Device*> devices_;  // One for each entry, in the same order.
  PowerLimits power_limits_;
  std::map<const DeviceEntry*, std::shared_ptr<SunspecView>> views_;
};

}  // namespace modmux
