#pragma once

#include "gateway/control/fallbacks.hpp"
#include "gateway/devices/bus_devices.hpp"

namespace modmux {

// Appends at most one problem for each device of a bus that works: the one that explains the most.
void add_device_problems(BusDevices& devices, Time now, std::vector<SiteProblem>& problems);

// How problems and events name a slave: "device NAME", or "slave 3 on bus NAME" if it is not configured.
std::string subject_of(const Bus& bus, const DeviceHealth& device);
// Adds a problem for each device with a fallback that is due, and whose write has failed.
void add_fallback_problems(BusDevices& devices, const Fallbacks& fallbacks, Time now,
                           std::vector<SiteProblem>& problems);

}  // namespace modmux
