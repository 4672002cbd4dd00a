#pragma once

#include "gateway/base/log.hpp"
#include "gateway/bus/close_after_reply_detector.hpp"

namespace modmux {

// When a bus's link is to be opened: at first, again after a loss, and afresh when it seems stalled.
class LinkState {
 public:
  enum Phase { opening, up, down };
  enum class Loss {
    plain,
    over_a_request,  // The far end is there, and the next request may fare better.
    turned_away,     // The far end took the connection, and then refused it whatever was asked.
  };

  explicit LinkState(const BusSettings& bus) : bus_(bus) {}

  Phase phase() const { return phase_; }
  std::string_view phase_name() const { return phase_ == up ? "up" : phase_ == down ? "down" : "opening"; }
  const std::string& problem() const { return problem_; }
  std::uint64_t reopens() const { return reopens_; }

  Time deadline() const { return is_being_opened_ ? overdue_at_ : open_at_; }
  // The link is down while an opening takes too long, though that may still succeed. True as that begins.
  bool became_overdue(Time now);
  // Whether to open the port now. The answer must then come to opened() or lost().
  bool take_order_to_open(bool does_a_request_wait, Time now);
  void opened(Time now);
  // True if the far end turns out to close after each reply, and would have done so whatever was asked.
  bool lost(const std::string& why, Loss loss, Time now);
  // When an open link may be sent on.
  Time ready_at(bool for_write) const {
    return std::max(opened_at_ + bus_.connect_delay, closing_.ready_at(for_write));
  }
  bool is_in_connect_delay(Time now) const { return now < opened_at_ + bus_.connect_delay; }
  bool is_backing_off() const { return phase_ != up && !is_being_opened_ && wasted_connections_ > 0; }
  bool has_answered() const { return has_answered_; }

  // Also after an opening that is under way, which may have been with other settings.
  void reopen() { open_at_ = long_ago; }
  void heard_reply(Time now);
  // An exchange has ended with a reply.
  void note_answered(Time now) {
    if (bus_.link.is_remote()) closing_.answered(now);
  }
  void device_returned() { doubtful_reopens_ = 0; }
  void heard_nothing(bool some_device_seems_well, Time now);

 private:
  void log_up() const;
  Duration back_off();

  const BusSettings& bus_;
  Phase phase_ = opening;
  std::string problem_;
  CloseAfterReplyDetector closing_;
  Time open_at_ = long_ago;
  Time overdue_at_ = never;
  bool is_being_opened_ = false;
  bool was_up_ = false;
  bool has_answered_ = false;  // since it was last down
  bool flapping_ = false;      // it opens, but is lost before any reply; the log hears of that once
  std::uint64_t reopens_ = 0;
  Time opened_at_ = long_ago;
  Time last_sign_of_life_ = long_ago;
  unsigned wasted_connections_ = 0;  // In a row, that ended soon and without a reply.
  unsigned silent_exchanges_ = 0;
  unsigned fruitless_reopens_ = 0;
  unsigned doubtful_reopens_ = 0;
};

}  // namespace modmux
