#include "gateway/routing/route_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <utility>

namespace modmux {

void RouteTable::configure(const Settings& settings, std::vector<BusDevices*> buses, const DeviceMoves& moves,
                           Time now) {
  assert(buses.size() == settings.buses.size());
  buses_ = std::move(buses);
  common_routes_ = common_routes(settings);
  listener_routes_.clear();
  for (const ListenerSettings& listener : settings.listeners) {
    if (listener.has_own_units()) listener_routes_[listener.number] = own_routes(settings, listener);
  }
  power_limits_.configure(settings, buses_, moves, now);
  const auto earlier_views = std::exchange(views_, {});
  devices_.clear();
  for (const DeviceEntry& entry : settings.devices) {
    Device& source = buses_[entry.bus]->device(entry.slave);
    devices_.push_back(&source);
    if (!entry.sunspec) continue;
    const auto limit = entry.sunspec->has_controls ? power_limits_.find(source) : nullptr;
    // A view that is kept does not have to learn its layout from the device again.
    const auto kept = std::ranges::find_if(earlier_views, [&](const auto& each) {
      return each.second->shows(source, *entry.sunspec) && each.second->power_limit() == limit;
    });
    views_[&entry] =
        kept != earlier_views.end() ? kept->second : std::make_shared<SunspecView>(source, *entry.sunspec, limit);
  }
}

std::vector<BusDevices*> RouteTable::buses_of(const Route& route) const {
  std::vector<BusDevices*> buses;
  buses.reserve(route.buses.size());
  for (const std::size_t bus : route.buses) buses.push_back(buses_[bus]);
  return buses;
}

std::string RouteTable::name_of(const Route& route) const {
  if (route.kind == Route::broadcast) return "all slaves";
  if (route.entry != nullptr) return "device " + route.entry->name;
  return fmt::format("slave {} of bus {}", route.slave, buses_[route.buses.front()]->bus().settings().name);
}

}  // namespace modmux
