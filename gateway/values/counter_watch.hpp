#pragma once

#include <map>

#include "protocol/profile/decoder.hpp"

namespace modmux {

// Keeps the last trusted value of each of a device's counters, such as energy totals. An inverter that is waking up
// reports too low a value for a moment, and dashboards would book the jump back up as energy, so a lower value is
// trusted only once it has lasted. A CounterBook owns it and shows it every reading; decoding uses last_totals().
// Counters are known by their index among the profile's points.
class CounterWatch {
 public:
  // A lower value must be seen in this many readings, and for one of the two times below.
  static constexpr unsigned readings_to_trust_a_decrease = 3;
  static constexpr Duration time_to_trust_a_lower_total = 1min;  // For a lifetime total.
  static constexpr Duration time_to_trust_a_reset = 3s;          // For a counter that resets, such as daily energy.

  // Starts a counter from a value that was known earlier.
  void trust(std::size_t counter, LastTotal total) { last_totals_[counter] = total; }
  // Looks at the counters that a reading of `range` has changed, or without a range at all of them. `decoder` must
  // yield them as the device reports them.
  void observe(const Profile& profile, const Decoder& decoder, std::optional<Range> range);
  // Time without readings does not show that a lower value has lasted, so the wait starts again.
  void note_outage() { decreases_.clear(); }

  const LastTotals& last_totals() const { return last_totals_; }
  // Whether the counter's value came from trust(), and no reading has been trusted since.
  bool is_unread(std::size_t counter) const {
    return !totals_read_.contains(counter) || !totals_read_.at(counter).was_trusted;
  }
  // Whether the device gives zeros in place of its counters: a lifetime total that was above 0 reads 0, or all do.
  bool is_blank() const;
  // Whether a lifetime total that reads 0 has really counted nothing: it has read 0 for a minute, and others count.
  bool is_truly_zero(std::size_t counter, Time now) const;

 private:
  // A run of readings in which a counter was below its trusted value.
  struct Decrease {
    Time since;            // When the first was requested.
    Time last = long_ago;  // When the latest was requested, so that none counts twice.
    unsigned readings = 0;
  };
  // What the readings of a lifetime total have shown.
  struct TotalRead {
    Time zero_since = never;  // It is `never` unless the latest reading was 0.
    bool was_trusted = false;
  };

  void observe_one(std::size_t counter, Counter kind, const LastTotal& current);
  bool has_lasted(std::size_t counter, Counter kind, const LastTotal& lower);

  LastTotals last_totals_;
  std::map<std::size_t, Decrease> decreases_;
  std::map<std::size_t, TotalRead> totals_read_;
};

}  // namespace modmux
