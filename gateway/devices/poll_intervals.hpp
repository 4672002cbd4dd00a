#pragma once

#include <algorithm>

#include "protocol/profile/profile.hpp"

// How often a profile's blocks are read, and how long their values then count as current.
namespace modmux {

// Stands in for the poll interval when polling is off, to judge staleness and to space retries.
inline constexpr Duration nominal_poll_interval = 10s;

// `poll` is the interval of the device's live blocks.
inline Duration poll_interval_of(const ProfileBlock& block, Duration poll) {
  constexpr Duration settings_poll_interval = 5min;
  if (block.kind == BlockKind::live) return std::max(poll, block.poll);
  return std::max(poll, block.kind == BlockKind::identity ? block.max_age : settings_poll_interval);
}

// A reading goes stale after three missed polls, with some time to spare for a busy line.
inline Duration time_until_stale(Duration interval) { return 3 * interval + 2s; }

}  // namespace modmux
