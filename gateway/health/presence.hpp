#pragma once

#include "config/site/settings.hpp"
#include "gateway/health/trial_budget.hpp"

namespace modmux {

// One device's part in rule 3 of docs/guarantees.md: whether it is online, and which of its reads will probably fail.
//
// A *miss* is a request on the line that got no reply. A device is offline after two requests' worth of misses in a
// row, if one was a read that it answered last time (a *good* read), or if it has no such read. Only a frame from it
// makes it online. The *trials* are the reads of an offline device, and a read that has failed twice in a row while its
// device was online. DeviceHealth owns it and reports frames and misses. The bus asks admits() before it sends a trial.
class Presence {
 public:
  enum class State { unknown, online, offline };

  // Both must outlive it. The settings are read anew each time, since a reload may change them.
  Presence(const DeviceSettings& device, TrialBudget& budget) : device_(device), budget_(budget) {}

  bool is_trial(const Bytes& read) const;
  // Whether the budget lets this trial go on the line now.
  bool admits(const Bytes& trial, Time now);

  void note_frame(Time now);
  void note_answer(const Bytes& read, Time now);
  // `is_last_try` says that the request is not sent again, and so has failed.
  void note_miss(const Bytes& request, Time sent, bool is_last_try, Time now);
  // On a bus that only listens, the other master's request got no reply.
  void note_overheard_miss();
  void forget_reads() { reads_.entries.clear(); }

  State state() const { return state_; }
  bool is_offline() const { return state_ == State::offline; }
  // How many misses there have been since the device's last frame.
  unsigned misses() const { return misses_; }
  Time last_heard() const { return last_heard_; }
  bool has_ever_answered(const Bytes& read) const;

 private:
  // This many reads are remembered, which is more than most polling cycles have, and takes about 70 KB.
  static constexpr std::size_t max_reads = 512;

  struct Read {
    enum class History { never_answered, answered_last_time, answered_earlier };
    History history = History::never_answered;
    unsigned failures = 0;   // How often in a row it failed while the device was not offline.
    Time last_good = never;  // When it was last answered, or else first missed.
    Time last_tried = long_ago;
  };

  Read record_of(const Bytes& read) const;
  Read& note_tried(const Bytes& read, Time now);
  bool has_a_good_read() const;

  const DeviceSettings& device_;
  TrialBudget& budget_;
  State state_ = State::unknown;
  BoundedTable<Bytes, Read, max_reads> reads_;
  Time last_heard_ = long_ago;
  Time last_tried_ = long_ago;
  unsigned misses_ = 0;
  bool has_missed_a_good_read_ = false;
  Time next_in_turn_ = never;  // The oldest `last_tried` among the reads that were refused since the last trial.
};

}  // namespace modmux
