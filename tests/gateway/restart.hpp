#pragma once

#include "gateway/state/gateway_state.hpp"
#include "gateway/state/state_format.hpp"
#include "tests/simulation/fake_site.hpp"

namespace modmux {

// Gives the site `next` the state of `previous`, by way of the file's text.
inline void hand_over_state(const FakeSite& previous, FakeSite& next, bool has_stopped = true) {
  Problems problems;
  const auto state = parse_state(state_text(state_of(previous.gateway, has_stopped)), "state.toml", problems);
  if (!state) throw std::runtime_error(to_string(problems.front()));
  restore_state(next.gateway, *state, next.now);
}

}  // namespace modmux
