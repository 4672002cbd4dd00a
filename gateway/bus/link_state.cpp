#include "gateway/bus/link_state.hpp"

#include <algorithm>
#include <utility>

namespace modmux {
namespace {

// A link that is down is tried again after this time, unless it is backing off.
constexpr Duration retry_interval = 500ms;
// A TLS handshake a minute comes to a few megabytes a day, which a metered link can bear.
constexpr Duration longest_back_off = 1min;
// A connection that lasts this long without a reply was closed for being idle, and not turned away.
constexpr Duration idle_connection_life = 10s;
// Connecting fails with a cause of its own after this time or the bus's timeout, whichever is longer.
constexpr Duration usual_connect_timeout = 3s;
constexpr unsigned silent_exchanges_until_stall = 3;
// The link is reopened after this long without a reply. The time doubles while reopening brings nothing, since all
// devices may simply be off for the night.
constexpr Duration first_stall_time = 3s;
// This takes its place while some device has answered its last request, which makes a stall less likely.
constexpr Duration first_doubtful_stall_time = 6s;
// Neither stall time doubles more often than this.
constexpr unsigned max_doublings = 5;

}  // namespace

bool LinkState::begin_opening_if_due(bool is_request_waiting, Time now) {
  // A waiting request cuts short the delay before reconnecting, unless the link is down.
  const bool is_due = now >= open_at_ || (phase_ == opening && is_request_waiting);
  if (!is_due || is_being_opened_) return false;
  open_at_ = never;
  is_being_opened_ = true;
  // A device server that dials in may be back at once after hanging up, but nothing says when it will first call. So
  // until then the bus is down without delay.
  const Duration connect_timeout = std::max(usual_connect_timeout, bus_.link.is_remote() ? bus_.longest_timeout() : 0s);
  overdue_at_ = bus_.link.dial_in && !was_up_ ? now : now + connect_timeout + retry_interval;
  // Requests wait through a deliberate reopening, but are refused at once while the port is known to be down.
  if (phase_ == up) phase_ = opening;
  return true;
}

bool LinkState::became_overdue(Time now) {
  if (now < overdue_at_) return false;
  overdue_at_ = never;
  if (phase_ == down) return false;
  phase_ = down;
  if (bus_.link.dial_in) {
    // A "box" is the serial device server or modem that connects to the gateway.
    problem_ = "waiting for its box to dial in at " + to_string(bus_.link.dial_in->address);
  } else {
    problem_ =
        bus_.link.port + (bus_.link.is_remote() ? " is not connected yet; its name or its addresses are slow to answer"
                                                : " does not open; the adapter may have stalled");
  }
  log::warn("bus {} is down: {}", bus_.name, problem_);
  return true;
}

void LinkState::log_up() const {
  const bool serial = !bus_.link.is_remote();
  log::info("bus {} is up: {}{}", bus_.name, bus_.link.port, serial ? " at " + to_string(bus_.link.speed) : "");
}

void LinkState::opened(Time now) {
  is_being_opened_ = false;
  overdue_at_ = never;
  if (!flapping_ && (!was_up_ || phase_ == down)) log_up();
  if (was_up_) ++reopens_;
  was_up_ = true;
  phase_ = up;
  problem_.clear();
  opened_at_ = last_sign_of_life_ = now;
  close_detector_.opened();
  silent_exchanges_ = 0;
}

Duration LinkState::back_off() {
  const Duration delay = retry_interval * (1 << wasted_connections_);
  if (delay < longest_back_off) ++wasted_connections_;
  return std::min(delay, longest_back_off);
}

bool LinkState::lost(const std::string& why, Loss loss, Time now) {
  const bool caused_by_request = loss == Loss::caused_by_request;
  // A fruitless connection ended soon and without a reply. One that the gateway made counts as wasted, and delays the
  // next.
  const bool was_fruitless =
      phase_ == up && last_sign_of_life_ == opened_at_ && now - opened_at_ < idle_connection_life;
  const bool was_wasted = bus_.link.is_remote() && !bus_.link.dial_in && (was_fruitless || loss == Loss::turned_away);
  if (phase_ == up && !was_wasted) wasted_connections_ = 0;
  const bool closes_after_reply = phase_ == up && close_detector_.closed(caused_by_request, now);
  is_being_opened_ = false;
  overdue_at_ = never;
  // Servers hang up on idle connections; that is no outage unless connecting again fails.
  const bool has_worked =
      loss != Loss::turned_away &&
      (caused_by_request || bus_.link.dial_in || now - opened_at_ >= retry_interval || last_sign_of_life_ > opened_at_);
  if (phase_ == up && bus_.link.is_remote() && has_worked) {
    log::debug("bus {}: {}; connecting again", bus_.name, why);
    phase_ = opening;
    // A request that comes meanwhile does not wait for the end of this delay.
    open_at_ = was_wasted ? now + back_off() : now;
    return closes_after_reply;
  }
  // An outage is logged when it begins or its cause changes, and a link that keeps flapping only once.
  const bool should_log = phase_ == down ? why != problem_ : !flapping_ || has_worked;
  if (should_log) log::warn("bus {} is down: {}", bus_.name, why);
  flapping_ = phase_ == up && !has_worked;
  phase_ = down;
  has_answered_ = false;
  problem_ = why;
  open_at_ = now + (was_wasted ? back_off() : retry_interval);
  return false;
}

void LinkState::heard_reply(Time now) {
  if (std::exchange(flapping_, false)) log_up();
  has_answered_ = true;
  last_sign_of_life_ = now;
  silent_exchanges_ = 0;
  fruitless_reopens_ = 0;
}

void LinkState::heard_nothing(bool some_device_answered, Time now) {
  // A device server that is hung up on may take minutes to dial in again.
  if (bus_.link.dial_in) return;
  // A device that answered its last request may merely be asked rarely, so it does not rule out a stall. But the wait
  // is then longer, and that device's next reply does not shorten it again.
  unsigned& doublings = some_device_answered ? doubtful_reopens_ : fruitless_reopens_;
  const Duration first_time = some_device_answered ? first_doubtful_stall_time : first_stall_time;
  const Duration stall_time = first_time * (1 << std::min(doublings, max_doublings));
  if (++silent_exchanges_ < silent_exchanges_until_stall || now - last_sign_of_life_ < stall_time + bus_.connect_delay)
    return;
  ++doublings;
  log::debug("bus {}: no device answers; reopening in case the adapter has stalled", bus_.name);
  reopen();
}

}  // namespace modmux
