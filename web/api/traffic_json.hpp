#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

namespace modmux::web {

// Renders the frames numbered above `after`. If no frame has reached that number, as after a restart, it renders all of
// them. `wall_now` is the time of day at `traffic.now`.
json::object traffic_json(const Traffic& traffic, std::uint64_t after, std::chrono::system_clock::time_point wall_now);

}  // namespace modmux::web
