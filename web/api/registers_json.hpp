#pragma once

#include "gateway/base/json.hpp"
#include "gateway/base/status.hpp"

namespace modmux::web {

json::object registers_json(const Registers& seen);

}  // namespace modmux::web
