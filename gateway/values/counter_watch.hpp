#pragma once

#include <map>
#include <span>

#include "protocol/profile/decoder.hpp"

namespace modmux {

// Keeps the last trusted value of each of a device's counters, such as energy totals. An inverter that is waking up
// reports too low a value for a moment, and dashboards would book the jump back up as energy, so a lower value is
// trusted only once it has lasted. A Poller owns it and shows it every reading; decoding uses last_totals().
class CounterWatch {
 public:
  // A lower value must be seen in this many readings, and for one of the two times below.
  static constexpr unsigned readings_to_trust_a_decrease = 3;
  static constexpr Duration time_to_trust_a_lower_total = 1min;  // For a lifetime total.
  static constexpr Duration time_to_trust_a_reset = 3s;          // For a counter that resets, such as daily energy.

  // `samples` must include the new `reading`.
  void observe(const Profile& profile, std::span<const Sample> samples, const Reading& reading);
  // Time without readings does not show that a lower value has lasted, so the wait starts again.
  void note_outage() { decreases_.clear(); }
  const LastTotals& last_totals() const { return last_totals_; }

 private:
  // A run of readings in which a counter was below its trusted value.
  struct Decrease {
    Time since;            // When the first was requested.
    Time last = long_ago;  // When the latest was requested, so that none counts twice.
    unsigned readings = 0;
  };

  bool has_lasted(std::size_t point, Counter kind, const LastTotal& lower);

  LastTotals last_totals_;
  std::map<std::size_t, Decrease> decreases_;  // Keyed by the index of the point in the profile.
};

}  // namespace modmux
