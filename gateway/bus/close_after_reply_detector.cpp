#include "gateway/bus/close_after_reply_detector.hpp"

#include <algorithm>

namespace modmux {
namespace {

// A close that comes later than this after the reply is an idle timeout.
constexpr Duration latest_close = 1s;
// This allows for the close to cross the network.
constexpr Duration time_to_see_a_close = 100ms;

}  // namespace

void CloseAfterReplyDetector::answered(Time now) {
  if (++replies_ == 1) {
    first_reply_ = now;
    return;
  }
  // A second reply on one connection disproves the habit.
  closes_after_.reset();
  keeps_connections_ = true;
}

bool CloseAfterReplyDetector::closed(bool during_request, Time now) {
  const Duration delay = now - first_reply_;
  // A server that is known to keep connections has hung up on the request.
  if (replies_ != 1 || delay > latest_close || (during_request && keeps_connections_)) return false;
  // The request waited for the expected close, which did not come. So the server does not have the habit after all.
  if (during_request && closes_after_) {
    closes_after_.reset();
    keeps_connections_ = true;
    return false;
  }
  closes_after_ = std::max(delay, closes_after_.value_or(0s));
  return true;
}

Time CloseAfterReplyDetector::ready_at(bool for_write) const {
  if (replies_ != 1) return long_ago;
  // The next close may be slower than any so far, so the delay counts twice.
  if (closes_after_) return first_reply_ + 2 * *closes_after_ + time_to_see_a_close;
  return for_write && !keeps_connections_ ? first_reply_ + time_to_see_a_close : long_ago;
}

}  // namespace modmux
