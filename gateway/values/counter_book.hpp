#pragma once

#include <memory>
#include <set>

#include "gateway/values/counter_watch.hpp"
#include "gateway/values/totals.hpp"

namespace modmux {

// Keeps a device's lifetime counters for programs such as Home Assistant, which book every change as energy. Its
// CounterWatch decides which readings to trust. A trusted value is entered so that no change is false:
//
// - A rise is entered as it is.
// - A fall by up to a tenth is left out, until the counter has caught up.
// - A greater fall, or another serial number, restarts the counter.
// - A counter that jumps back from such a fall is restarted again, at the value that it had before.
// - After an outage or a restart nothing is entered until the serial number has been read again.
//
// A Poller owns it, and shows it every reading. The counters are known by their ids, so they outlive a new profile.
class CounterBook {
 public:
  // A device that has stopped giving its serial number must not lose its totals for good.
  static constexpr Duration longest_wait_for_serial_number = 5min;

  // Call it whenever the profile has changed. `profile` may be null.
  void configure(std::shared_ptr<const Profile> profile);
  // Takes up the totals of an earlier run. `are_current` says that no later value has been given out since.
  void restore(const Totals& totals, bool are_current, Time now);
  // Takes up the totals of the same device on a bus that a reload has replaced.
  void inherit_from(const CounterBook& other, Time now);

  // Whether observe() has any use for readings.
  bool is_needed() const { return profile_ && (serial_number_ || !profile_->counters.empty()); }
  // `samples` must include the new `reading`.
  void observe(std::span<const Sample> samples, const Reading& reading);
  void note_outage();
  // Whether nothing is entered until the serial number has been read, and `range` holds some of that.
  bool awaits_serial_number_in(Range range) const {
    return is_serial_number_awaited() && profile_->points[*serial_number_].needs_any_of(range);
  }

  const CounterWatch& watch() const { return watch_; }
  // The object never changes, so any thread may keep it.
  const std::shared_ptr<const Totals>& totals() const { return totals_; }
  // The ids of restored totals that may be behind what was given out before, and have not been read since.
  const std::set<std::string, std::less<>>& outdated_ids() const { return outdated_ids_; }

 private:
  Totals& totals_to_change();
  void start_watch();
  bool is_serial_number_awaited() const;
  // Returns true if the device has been replaced.
  bool note_serial_number(const Decoder& decoder);

  std::shared_ptr<const Profile> profile_;
  std::optional<std::size_t> serial_number_;  // The index of the profile's point `serial_number`.
  CounterWatch watch_;
  std::shared_ptr<const Totals> totals_ = std::make_shared<Totals>();
  std::set<std::string, std::less<>> outdated_ids_;
  // When the book was last restored or shown a reading. A new watch dates the totals that it starts with by this.
  Time known_since_ = long_ago;
  // When the wait for the serial number ends. It is `never` from an outage until the next reading.
  Time serial_number_awaited_until_ = never;
};

}  // namespace modmux
