#pragma once

#include <array>

#include "config/site/settings.hpp"

namespace modmux {

// Where requests for one unit id go. A route points into the Settings that it was made from, which must outlive it.
struct Route {
  enum Kind {
    none,          // The unit id is not in use.
    device,        // To the slave of a [[device]] entry.
    sunspec,       // To the SunSpec map that modmux makes of an entry's values.
    passthrough,   // To the slave whose address is the unit id, without going through an entry.
    broadcast,     // To all slaves of the buses.
    virtual_unit,  // To the values that modmux gathers from many devices, and so to no bus.
  };
  Kind kind = none;
  std::vector<std::size_t> buses;  // Indexes into Settings::buses. Only a broadcast has more than one.
  std::uint8_t slave = 0;
  const DeviceEntry* entry = nullptr;  // Set for the kinds `device` and `sunspec`.
  // The entries whose access rules a request must pass. For passthrough and broadcast, these are all the entries of the
  // slaves that it reaches, so that neither is a way around `read_only`.
  std::vector<const DeviceEntry*> access_entries;

  bool has_windows = true;  // Whether the entry's windows, the [[device.map]] tables that redirect addresses, apply.

  const VirtualUnitSettings* virtual_settings = nullptr;  // Set for the kind `virtual_unit`.

  bool leads_to_one_slave() const { return kind == device || kind == sunspec || kind == passthrough; }
  // Returns the address windows that apply on this route, which may be none.
  const std::vector<Window>& windows() const;
};

// Returns a route that uses the device's own addresses, bypassing the entry's windows but not its access rules.
Route direct_route_to(const DeviceEntry& entry);

// A routing table, indexed by unit id.
using Routes = std::array<Route, 256>;

// Returns the gateway-wide table, which serves every listener without unit ids of its own.
Routes common_routes(const Settings& settings);
// Returns the table of a listener that has the key `units` or `bus`.
Routes own_routes(const Settings& settings, const ListenerSettings& listener);

}  // namespace modmux
