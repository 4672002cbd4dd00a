#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

namespace modmux::web {

// The frames numbered above `after`; all of them if no frame has reached that number, as after a restart.
json::object traffic_json(const Traffic& traffic, std::uint64_t after, std::chrono::system_clock::time_point wall_now);

}  // namespace modmux::web
