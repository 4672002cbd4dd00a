#pragma once

#include "gateway/base/status.hpp"

namespace modmux::web {

// Says in a few words what a recorded frame means, such as "read holding 0-9", "10 registers" or "exception 02 (illegal
// address)". Bytes that are not a whole frame are only counted: "3 bytes".
std::string describe(const Framing& framing, const TrafficRecord& record);

}  // namespace modmux::web
