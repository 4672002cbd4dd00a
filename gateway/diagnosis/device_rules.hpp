#pragma once

#include "gateway/devices/bus_devices.hpp"

namespace modmux {

// Appends at most one problem for each device of a bus that works: the one that explains the most.
void add_device_problems(BusDevices& devices, Time now, std::vector<SiteProblem>& problems);

// How problems and events name a slave: "device NAME", or "slave 3 on bus NAME" if it is not configured.
std::string subject_of(const Bus& bus, const DeviceHealth& device);

}  // namespace modmux
