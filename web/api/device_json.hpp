#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

// Renders devices for the routes under /api/v1/devices.
namespace modmux::web {

// A device's entry in the list of devices. Of its values, it has only the active alarms and the headline: the few main
// values that its profile chooses.
json::object device_summary_json(const DeviceStatus& device, Time now);
// The summary, with every value added, and the state of each block, which is a range of registers in the profile.
json::object device_json(const DeviceStatus& device, Time now);

// Makes a sentence of a notice, which says what is wrong with a device but lacks its subject. An empty notice gives
// null.
json::value notice_json(const std::string& notice);

}  // namespace modmux::web
