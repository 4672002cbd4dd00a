#pragma once

#include "gateway/core/gateway.hpp"

// These functions copy the gateway's state, so that the web server and MQTT can render it on their own threads.
namespace modmux {

// The list of clients is left empty, since only the listeners know them.
Status status_of(const Gateway& gateway, Time now);
// Returns nothing unless that slave is configured or has answered.
std::optional<Registers> registers_of(const Gateway& gateway, const std::string& bus, std::uint8_t slave, Time now);
// Returns nothing if no virtual unit has that name.
std::optional<VirtualUnitValues> virtual_values_of(const Gateway& gateway, const std::string& name, Time now);
// Returns nothing if no bus has that name.
std::optional<Traffic> traffic_of(const Gateway& gateway, const std::string& bus, Time now);

}  // namespace modmux
