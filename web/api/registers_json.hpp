#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

namespace modmux::web {

// Renders the raw registers last seen of one slave, with its write counts and any hints for its configuration.
json::object registers_json(const Registers& seen);

}  // namespace modmux::web
