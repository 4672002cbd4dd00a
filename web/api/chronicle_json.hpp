#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

// These render /api/v1/failures and /api/v1/events.
namespace modmux::web {

json::object failures_json(const Chronicle& chronicle);
// `wall_now` is the time of day at `chronicle.now`.
json::object events_json(const Chronicle& chronicle, std::chrono::system_clock::time_point wall_now);

}  // namespace modmux::web
