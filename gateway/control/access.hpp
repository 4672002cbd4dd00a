#pragma once

#include "config/site/routes.hpp"

namespace modmux {

// Whether the client's `access` and the route's own rules both allow `request`, which is valid and in the device's
// addresses. A write must lie wholly in writable ranges.
bool permits(const Access& access, const Route& route, ByteView request);

}  // namespace modmux
