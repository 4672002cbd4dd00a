#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

// Renders devices for the routes under /api/v1/devices.
namespace modmux::web {

// A device's entry in the list of devices. Of its values, it has only the headline ones and the active alarms.
json::object device_summary_json(const DeviceStatus& device, Time now);
// The summary, with the state of each block and every value added.
json::object device_json(const DeviceStatus& device, Time now);

// Makes a sentence of a status notice, which lacks its subject. An empty notice gives null.
json::value notice_json(const std::string& notice);

}  // namespace modmux::web
