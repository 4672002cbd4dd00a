#pragma once

#include "gateway/core/gateway.hpp"
#include "gateway/state/saved_state.hpp"

// Moves what outlives a restart out of the gateway, and back in.
namespace modmux {

// With `has_stopped`, the gateway reads nothing any more.
SavedState state_of(const Gateway& gateway, bool has_stopped);
// Call it once, after the first configure(). A saved device is the one at the same bus and slave address, or else the
// one with the same name. A limit or a fallback that the configuration has no place for is logged.
void restore_state(Gateway& gateway, const SavedState& state, Time now);

}  // namespace modmux
