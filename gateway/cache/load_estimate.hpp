#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// The line time that a bus's configuration will need, predicted without any traffic. Each figure is a share of the
// line's time, where 1 is all of it.
struct LoadEstimate {
  // The gateway's own polls of live blocks.
  double polls = 0;
  // The polls, plus keeping fresh the cached blocks that clients commonly read.
  double with_clients = 0;
  // A message for each `max_age` or poll interval that the baud rate cannot meet.
  std::vector<std::string> warnings;
};

LoadEstimate estimate_load(const BusSettings& bus);

// Returns the shortest time, in whole seconds, that makes the load fit the line if every device with a profile takes it
// as its `max_age`, and polls no more often. Returns nothing if the load fits as it is, or if no such time would help.
std::optional<Duration> fitting_max_age(const BusSettings& bus);

}  // namespace modmux
