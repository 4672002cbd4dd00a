#pragma once

#include "gateway/base/json.hpp"
#include "web/api/history.hpp"

namespace modmux::web {

// Renders /api/v1/status: the gateway's counters, buses and clients.
json::object status_json(const Status& status, const History& history, std::string_view version);

// Both render the series behind the page's charts.
json::object history_json(const BusStatus& bus, const History& history, Time now);
json::object history_json(const DeviceStatus& device, const History& history, Time now);

}  // namespace modmux::web
