#pragma once

#include "gateway/base/status.hpp"

namespace modmux::web {

// "read holding 0-9", "10 registers", "exception 02 (illegal address)", "3 bytes".
std::string describe(const Framing& framing, const TrafficRecord& record);

}  // namespace modmux::web
