#include "config/site/routes.hpp"

#include <algorithm>
#include <ranges>

// Each table is built from the general to the specific, so that a later route overwrites an earlier one.
namespace modmux {
namespace {

Route route_to(const DeviceEntry& entry) {
  return {
      .kind = Route::device, .buses = {entry.bus}, .slave = entry.slave, .entry = &entry, .access_entries = {&entry}};
}

Route route_to(const VirtualUnitSettings& unit) { return {.kind = Route::virtual_unit, .virtual_settings = &unit}; }

Route sunspec_route_to(const DeviceEntry& entry) {
  return {.kind = Route::sunspec,
          .buses = {entry.bus},
          .slave = entry.slave,
          .entry = &entry,
          .access_entries = {&entry},
          .has_windows = false};
}

// Sends every unit id but 0, the broadcast address, to the slave with that address on the bus.
void add_passthrough(Routes& routes, const Settings& settings, std::size_t bus) {
  for (std::size_t unit = 1; unit < routes.size(); ++unit)
    routes.at(unit) = {Route::passthrough, {bus}, low_byte(unit)};
  for (const DeviceEntry& entry : settings.devices) {
    if (entry.bus == bus && entry.slave != broadcast_address) routes.at(entry.slave).access_entries.push_back(&entry);
  }
}

void add_broadcast(Routes& routes, const Settings& settings, std::size_t bus) {
  Route& route = routes[broadcast_address];
  route.kind = Route::broadcast;
  route.buses.push_back(bus);
  for (const DeviceEntry& entry : settings.devices) {
    if (entry.bus == bus) route.access_entries.push_back(&entry);
  }
}

// Adds the routes of a listener with the key `bus`, whose unit ids are the slave addresses on that bus.
void add_whole_bus(Routes& routes, const Settings& settings, std::size_t bus) {
  add_passthrough(routes, settings, bus);
  // Unit 0 is passed through only if a device is configured at address 0. If it has several entries, the route keeps
  // those that it has gathered so far.
  for (const DeviceEntry& entry : settings.devices) {
    if (entry.bus != bus || entry.slave != broadcast_address || settings.buses[bus].broadcast) continue;
    routes[0] = {
        .kind = Route::passthrough, .buses = {bus}, .slave = 0, .access_entries = std::move(routes[0].access_entries)};
    routes[0].access_entries.push_back(&entry);
  }
  // A slave with exactly one entry is reached through that entry. With several it stays passthrough: no windows apply,
  // and the access rules of all of them do.
  for (Route& route : routes) {
    if (route.access_entries.size() == 1) route = route_to(*route.access_entries.front());
  }
  if (settings.buses[bus].broadcast) add_broadcast(routes, settings, bus);
}

}  // namespace

const std::vector<Window>& Route::windows() const {
  static const std::vector<Window> no_windows;
  return entry != nullptr && has_windows ? entry->windows : no_windows;
}

Route direct_route_to(const DeviceEntry& entry) {
  Route route = route_to(entry);
  route.has_windows = false;
  return route;
}

Routes common_routes(const Settings& settings) {
  Routes routes;
  for (std::size_t bus = 0; bus < settings.buses.size(); ++bus) {
    if (settings.buses[bus].broadcast) add_broadcast(routes, settings, bus);
    if (settings.buses[bus].passthrough) add_passthrough(routes, settings, bus);
  }
  for (const DeviceEntry& entry : settings.devices) {
    for (const std::uint8_t unit : entry.units) routes.at(unit) = route_to(entry);
    // An entry with `unit = []` has no gateway-wide ids, not even its SunSpec unit.
    if (entry.sunspec && !entry.units.empty()) routes.at(entry.sunspec->unit) = sunspec_route_to(entry);
  }
  for (const VirtualUnitSettings& virtual_unit : settings.virtual_units) {
    for (const std::uint8_t unit : virtual_unit.units) routes.at(unit) = route_to(virtual_unit);
  }
  return routes;
}

Routes own_routes(const Settings& settings, const ListenerSettings& listener) {
  Routes routes;
  if (listener.bus) add_whole_bus(routes, settings, *listener.bus);
  for (std::size_t index = 0; index < settings.devices.size(); ++index) {
    const DeviceEntry& entry = settings.devices[index];
    // An entry's SunSpec unit exists on this listener only if one of the listener's own unit ids leads to the entry.
    if (!entry.sunspec || !listener.shows(index, entry)) continue;
    Route& route = routes.at(entry.sunspec->unit);
    // A SunSpec unit gives way to a configured slave with the same id, and to broadcast.
    if (route.kind != Route::sunspec && (!route.access_entries.empty() || route.kind == Route::broadcast)) continue;
    route = sunspec_route_to(entry);
    // If only `bus` leads to the device, the access rules of all its entries apply, as they do at its slave address.
    if (std::ranges::count(listener.units | std::views::values, index) == 0)
      route.access_entries = settings.entries_of_same_slave(entry);
  }
  for (const auto& [unit, index] : listener.units) routes.at(unit) = route_to(settings.devices[index]);
  for (const auto& [unit, index] : listener.virtual_units) routes.at(unit) = route_to(settings.virtual_units[index]);
  return routes;
}

}  // namespace modmux
