#pragma once

#include <map>
#include <optional>
#include <string>

namespace modmux {

// One lifetime counter, as it is given to programs that book each of its changes as energy.
struct Total {
  // The point from which the counter is counted anew, since its device was reset or replaced.
  struct Restart {
    std::string at;     // The wall-clock time in ISO 8601. It only tells one restart from the next.
    double from = 0;    // The counter's value that stands for nothing counted yet.
    double before = 0;  // The last value before the restart.
    bool operator==(const Restart&) const = default;
  };

  double value = 0;
  std::optional<Restart> restart;
  bool is_of_replaced_device = false;  // `value` is the old device's, so the next one is a restart.

  bool operator==(const Total&) const = default;
};

// What is kept of one device's lifetime counters across its outages and the gateway's restarts.
struct Totals {
  std::string serial_number;  // Empty if the device gives none.
  std::map<std::string, Total, std::less<>> by_id;

  bool operator==(const Totals&) const = default;
};

}  // namespace modmux
