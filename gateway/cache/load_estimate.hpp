#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// The line time that a bus's configuration will need, predicted without any traffic. Each figure is a share of the
// line's time, where 1 is all of it.
struct LoadEstimate {
  // The gateway's own polls of live blocks.
  double polls = 0;
  // The polls, plus keeping fresh every block whose `max_age` the configuration itself sets.
  double asked = 0;
  // The polls, plus keeping fresh every cacheable block, including those that only a profile declares.
  double everything = 0;
  // A message for each `max_age` or poll interval that the baud rate cannot meet.
  std::vector<std::string> warnings;
};

LoadEstimate estimate_load(const BusSettings& bus);

}  // namespace modmux
