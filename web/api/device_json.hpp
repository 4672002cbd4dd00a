#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

namespace modmux::web {

// With the headline values and active alarms only.
json::object device_summary_json(const DeviceStatus& device, Time now);
// With every value.
json::object device_json(const DeviceStatus& device, Time now);

json::value notice_json(const std::string& notice);

}  // namespace modmux::web
