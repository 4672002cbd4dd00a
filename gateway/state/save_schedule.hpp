#pragma once

#include "gateway/state/saved_state.hpp"
#include "protocol/base/time.hpp"

namespace modmux {

// Decides when the state file is written. It may live on an SD card, which wears, so a change waits as long as its
// loss in a crash allows:
//
// - Not at all, if the file would then hide an armed fallback or a limit, or pass old totals off as final.
// - For a minute, if limits, fallbacks or restarts of counters change in any other way. After a quiet time, the first
//   few such changes do not wait.
// - For an hour, if counters only rise.
//
// The owner asks is_due() often. Each true answer is followed by one note_saved() or note_failure().
class SaveSchedule {
 public:
  static constexpr Duration change_interval = 1min;
  static constexpr int changes_without_waiting = 10;
  static constexpr Duration counter_interval = 1h;
  static constexpr Duration retry_interval = 10s;

  // `on_disk` is empty if there is no file yet.
  SaveSchedule(std::optional<SavedState> on_disk, Time now) : on_disk_(std::move(on_disk)), saved_at_(now) {}

  bool is_due(const SavedState& state, Time now);
  void note_saved(SavedState state, Time now);
  void note_failure(Time now) { retry_at_ = now + retry_interval; }
  const std::optional<SavedState>& on_disk() const { return on_disk_; }

 private:
  std::optional<SavedState> on_disk_;
  Time saved_at_;
  Time retry_at_ = never;  // It is `never` unless the last write failed.
  // Each change that is saved moves this on by `change_interval`. It may run ahead of the clock by a few of them.
  Time changes_paid_until_ = long_ago;
};

}  // namespace modmux
