#pragma once

#include "gateway/base/log.hpp"
#include "gateway/bus/close_after_reply_detector.hpp"

namespace modmux {

// Decides when a bus's link is to be opened: at first, again after a loss, and afresh when it seems stalled. It also
// logs when the bus goes up or down. The Bus owns it, and reports each opening, loss, reply and miss.
class LinkState {
 public:
  // Requests wait while the link is `opening`, and are refused while it is `down`.
  enum Phase { opening, up, down };
  // Why a link was lost, or could not be opened.
  enum class Loss {
    plain,              // No more is known.
    caused_by_request,  // The far end hung up on one request, and the next may fare better.
    turned_away,        // The far end took the connection, and then refused it whatever was asked.
  };

  explicit LinkState(const BusSettings& bus) : bus_(bus) {}

  Phase phase() const { return phase_; }
  std::string_view phase_name() const { return phase_ == up ? "up" : phase_ == down ? "down" : "opening"; }
  // Why the link is down, in words for the user.
  const std::string& problem() const { return problem_; }
  std::uint64_t reopens() const { return reopens_; }

  // When the next opening is due, or the present one becomes overdue.
  Time deadline() const { return is_being_opened_ ? overdue_at_ : open_at_; }
  // Marks the link as down if an opening takes too long, though that may still succeed. Returns true if it did so.
  bool became_overdue(Time now);
  // Returns true if the link is to be opened now. The caller must then report the result to opened() or lost().
  bool begin_opening_if_due(bool is_request_waiting, Time now);
  void opened(Time now);
  // Returns true if the far end turns out to close after each reply, and would have done so whatever was asked.
  bool lost(const std::string& why, Loss loss, Time now);
  // When an open link may be sent on.
  Time ready_at(bool for_write) const {
    return std::max(opened_at_ + bus_.connect_delay, close_detector_.ready_at(for_write));
  }
  bool is_in_connect_delay(Time now) const { return now < opened_at_ + bus_.connect_delay; }
  // Whether the next opening is being delayed because recent connections ended without a reply.
  bool is_backing_off() const { return phase_ != up && !is_being_opened_ && wasted_connections_ > 0; }
  // Whether a reply has come since the link was last down.
  bool has_answered() const { return has_answered_; }

  // Makes an opening due at once. It also follows one that is under way, which may have used other settings.
  void reopen() { open_at_ = long_ago; }
  // Reports any frame from a device, also a late one.
  void heard_reply(Time now);
  // Reports that an exchange has ended with a reply.
  void note_answered(Time now) {
    if (bus_.link.is_remote()) close_detector_.answered(now);
  }
  // Reports that an offline device is back.
  void device_returned() { doubtful_reopens_ = 0; }
  // Reports an exchange without a reply. After a run of those the link is reopened, in case the adapter has stalled.
  // `some_device_answered` says that a device on the bus answered the last request that it was sent.
  void heard_nothing(bool some_device_answered, Time now);

 private:
  void log_up() const;
  // Returns the delay before the next connection, and doubles it for the time after.
  Duration back_off();

  const BusSettings& bus_;
  Phase phase_ = opening;
  std::string problem_;
  CloseAfterReplyDetector close_detector_;
  Time open_at_ = long_ago;
  Time overdue_at_ = never;
  bool is_being_opened_ = false;
  bool was_up_ = false;        // The link has been open at least once.
  bool has_answered_ = false;  // A reply has come since the link was last down.
  bool flapping_ = false;      // The link opens, but is lost before any reply. That is logged only once.
  std::uint64_t reopens_ = 0;
  Time opened_at_ = long_ago;
  Time last_sign_of_life_ = long_ago;  // The last reply, or else the opening.
  unsigned wasted_connections_ = 0;    // How many connections in a row ended soon and without a reply.
  unsigned silent_exchanges_ = 0;      // How many exchanges in a row got no reply.
  // These count the reopenings for a suspected stall: while no device answered its last request, and while one did.
  unsigned fruitless_reopens_ = 0;
  unsigned doubtful_reopens_ = 0;
};

}  // namespace modmux
