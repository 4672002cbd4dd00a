#include "gateway/control/fallback.hpp"

#include <cassert>
#include <utility>

#include "protocol/modbus/request.hpp"

namespace modmux {

Bytes Fallback::request() const {
  const auto& profile = device_.settings().profile;
  return write_request(settings_.registers, profile && profile->writes_with_function_16);
}

void Fallback::note_client_write_ended(const Answer& answer, Time now) {
  assert(client_writes_under_way_ > 0);
  --client_writes_under_way_;
  // A write that was not carried out leaves nothing to undo, but shows that the controller is still there.
  if (armed_ || !answer.failure || may_have_executed_write(*exception_in(answer.pdu))) arm(now);
}

Time Fallback::due_at() const {
  if (!armed_ || client_writes_under_way_ > 0 || is_being_written_) return never;
  if (!armed_->failed) return armed_->since + settings_.after;
  const auto [failed_at, exception] = *armed_->failed;
  const Time online_since = device_.health().online_since();
  if (online_since != never && online_since > failed_at) return online_since;
  const bool is_watched_by_polls = device_.settings().poll && device_.health().is_offline();
  return failed_at + (is_refusal(exception) || is_watched_by_polls ? slow_retry : quick_retry);
}

bool Fallback::note_sending() {
  assert(armed_ && !is_being_written_);
  is_being_written_ = true;
  return !std::exchange(armed_->has_fired, true);
}

void Fallback::note_outcome(const Answer& answer, Time now) {
  is_being_written_ = false;
  // A client's write that has ended meanwhile has armed it anew.
  if (!armed_ || !armed_->has_fired) return;
  if (!answer.failure) return disarm();
  // A reload has withdrawn it unsent. It stays due, and is sent as it is configured now.
  if (answer.failure == Failure::forbidden) return;
  armed_->failed = {now, *exception_in(answer.pdu)};
}

FallbackStatus Fallback::status(Time now) const {
  FallbackStatus status{settings_.description, settings_.after, "idle"};
  if (!armed_) return status;
  status.state = armed_->has_fired ? "due" : "armed";
  status.time_left = std::max<Duration>(armed_->since + settings_.after - now, 0s);
  if (armed_->failed) status.failure = armed_->failed->exception;
  return status;
}

}  // namespace modmux
