#pragma once

#include "gateway/base/json.hpp"
#include "protocol/profile/values.hpp"

namespace modmux {

// As the API and `modmux read --json` give it.
json::object point_json(const Point& point, const Decoded& decoded, Time now);

}  // namespace modmux
