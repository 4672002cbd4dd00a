#pragma once

#include <algorithm>
#include <array>

#include "protocol/base/time.hpp"

namespace modmux {

// Tells a trouble that keeps happening from one that happened once. A trouble *recurs* once it has happened three times
// within ten minutes. It is over when it has stayed away for twice as long as those three took, and at least 30 s. So a
// client that polls every second is soon seen to be cured, and one that polls every minute does not come and go.
class Recurrence {
 public:
  void note(Time now) { times_ = {times_[1], times_[2], now}; }

  bool is_recurring(Time now) const {
    const Duration span = latest() - first();
    return first() != long_ago && span <= longest_span && now - latest() <= std::max(shortest_absence, 2 * span);
  }
  // These two are the earliest and the latest of the last three times.
  Time first() const { return times_.front(); }
  Time latest() const { return times_.back(); }

 private:
  static constexpr Duration longest_span = 10min;
  static constexpr Duration shortest_absence = 30s;

  std::array<Time, 3> times_{long_ago, long_ago, long_ago};
};

}  // namespace modmux
