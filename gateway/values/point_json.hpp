#pragma once

#include "gateway/base/json.hpp"
#include "protocol/profile/values.hpp"

namespace modmux {

// One point of a profile with its decoded value, in the form that the HTTP API and `modmux read --json` share.
json::object point_json(const Point& point, const Decoded& decoded, Time now);

}  // namespace modmux
