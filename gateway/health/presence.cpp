#include "gateway/health/presence.hpp"

#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// One failed request may be bad luck, however many retries it had.
constexpr unsigned conclusive_failures = 2;
// A bus that only listens does not know how often the other master retries, or which of its reads the device ignores.
constexpr unsigned conclusive_overheard_misses = 10;

}  // namespace

Presence::Read Presence::record_of(const Bytes& read) const {
  const auto found = reads_.entries.find(read);
  return found == reads_.entries.end() ? Read{} : found->second;
}

bool Presence::has_ever_answered(const Bytes& read) const {
  return record_of(read).history != Read::History::never_answered;
}

bool Presence::has_a_good_read() const {
  return std::ranges::any_of(reads_.entries,
                             [](const auto& each) { return each.second.history == Read::History::answered_last_time; });
}

bool Presence::is_trial(const Bytes& read) const {
  assert(is_pure_read(read));
  return is_offline() || record_of(read).failures >= conclusive_failures;
}

bool Presence::admits(const Bytes& trial, Time now) {
  assert(is_trial(trial));
  const Read read = record_of(trial);
  if (!is_offline())
    return budget_.admits({device_.address, trial}, {read.last_tried, read.last_good, device_.timeout}, /*ahead=*/0,
                          now);
  // An offline device's reads take turns, because it may ignore some of them even when it is back.
  // One that was tried longer ago has been refused, so the credit must cover that one too.
  const int ahead = read.last_tried > next_in_turn_ ? 1 : 0;
  // A claim without a read is that of the whole device.
  if (budget_.admits({device_.address, {}}, {last_tried_, last_heard_, device_.timeout}, ahead, now)) return true;
  next_in_turn_ = std::min(next_in_turn_, read.last_tried);
  return false;
}

Presence::Read& Presence::note_tried(const Bytes& read, Time now) {
  // The read has had its turn, which ends both its own claim and the whole device's.
  budget_.withdraw({device_.address, read});
  budget_.withdraw({device_.address, {}});
  next_in_turn_ = never;
  Read& record = reads_[read];
  record.last_tried = now;
  // This changes only a new record, whose outage begins now.
  record.last_good = std::min(record.last_good, now);
  return record;
}

void Presence::note_frame(Time now) {
  if (is_offline()) budget_.withdraw({device_.address, {}});
  state_ = State::online;
  last_heard_ = now;
  misses_ = 0;
  has_missed_a_good_read_ = false;
}

void Presence::note_answer(const Bytes& read, Time now) {
  assert(is_pure_read(read));
  note_tried(read, now) = {
      .history = Read::History::answered_last_time, .failures = 0, .last_good = now, .last_tried = now};
}

void Presence::note_miss(const Bytes& request, Time sent, bool is_last_try, Time now) {
  last_tried_ = now;
  Read* read = is_pure_read(request) ? &note_tried(request, now) : nullptr;
  const bool was_good = read != nullptr && read->history == Read::History::answered_last_time;
  // A late or damaged frame during the exchange shows that the device is there.
  if (last_heard_ < sent) {
    ++misses_;
    has_missed_a_good_read_ = has_missed_a_good_read_ || was_good;
  }
  const bool is_silent = misses_ >= conclusive_failures * (device_.retries + 1);
  // A device that misses only reads that it may not like is not offline while it has a good one.
  if (is_silent && !is_offline() && (has_missed_a_good_read_ || !has_a_good_read())) state_ = State::offline;
  if (read == nullptr || !is_last_try) return;
  if (was_good) read->history = Read::History::answered_earlier;
  if (!is_offline()) ++read->failures;
}

void Presence::note_overheard_miss() {
  if (++misses_ >= conclusive_overheard_misses) state_ = State::offline;
}

}  // namespace modmux
