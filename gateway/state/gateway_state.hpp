#pragma once

#include "gateway/core/gateway.hpp"
#include "gateway/state/saved_state.hpp"

// Moves what outlives a restart out of the gateway, and back in.
namespace modmux {

// With `has_stopped`, the gateway reads nothing any more.
SavedState state_of(const Gateway& gateway, bool has_stopped);
// Call it once, after the first configure(). Totals are booked by name, so they follow a device's name first. Limits
// and fallbacks follow its address first. One that the configuration has no place for is logged.
void restore_state(Gateway& gateway, const SavedState& state, Time now);

}  // namespace modmux
