#pragma once

#include "config/site/routes.hpp"

namespace modmux {

// Whether both the client's `access` and the rules of the route's devices allow `request`, which must be valid and in
// the device's addresses. Under `read_only`, a write must lie wholly in `writable` ranges.
bool permits(const Access& access, const Route& route, ByteView request);

}  // namespace modmux
