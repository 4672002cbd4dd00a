#include "gateway/health/late_replies.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {

// An earlier sending never serves a write. It serves an uncached read if it went out within `late_limit`, and since the
// last write.
Send LateReplies::sending_of(const Candidate& request, Time now) const {
  if (!is_pure_read(request.pdu)) {
    // An earlier write with this function may have gone unanswered, and its late reply would then come first.
    const bool follows_a_miss = ledger_.first_sent_with(request.pdu[0]) <= last_unanswered_change_;
    return {.serves_from = now, .listens_in_full = follows_a_miss || !is_only_acknowledged(request.pdu)};
  }
  if (request.is_cacheable) return {request.submitted};
  return {std::min(request.submitted, std::max(now - device_.late_limit(), last_change_))};
}

Step LateReplies::next_step(const Candidate& request, bool is_offline, Time now) {
  drop_stalled(now);
  const Send send = sending_of(request, now);
  // A plain write brings no data that could be wrong, so it is never held up.
  if (is_only_acknowledged(request.pdu)) return send;
  const auto doubt = ledger_.doubt_about({.request = request.pdu, .serves_from = send.serves_from});
  // A device that may be off gets the read first: a probe would cost a second timeout, and the ledger still keeps a
  // doubtful reply from being used.
  const bool can_be_asked_again = is_pure_read(request.pdu);
  const bool probes_first = has_just_given_data_ || tried_.any() || (!can_be_asked_again && !is_offline);
  return doubt && probes_first ? settle(*doubt, request.pdu, now).value_or(send) : send;
}

std::optional<Step> LateReplies::settle(Ledger::Doubt doubt, ByteView waiting, Time now) {
  std::vector<Probe> probes = probes_to_settle(doubt, ledger_, device_, waiting);
  const auto response_to = [&](const Probe& probe) { return probes_[probe.kind].response; };
  // The kinds that the device is known to answer go first.
  std::ranges::stable_partition(probes,
                                [&](const Probe& probe) { return response_to(probe) == ProbeRecord::answered; });
  for (const Probe& probe : probes) {
    if (!tried_[probe.kind]) return probe;
  }
  if (std::ranges::any_of(probes, [&](const Probe& probe) { return response_to(probe) != ProbeRecord::ignored; })) {
    // The device may have stalled. A kind of probe that it is known to answer gets another turn after the request.
    for (const Probe& probe : probes) tried_[probe.kind] = response_to(probe) != ProbeRecord::answered;
    return std::nullopt;
  }
  // The device ignores every probe that could help, so only silence can end the doubt.
  if (const Time silent_enough = last_settled_ + late_limit(now); now < silent_enough) return Wait{silent_enough};
  ledger_.forget_until(last_settled_);
  given_up_ = std::min(doubt.sent, last_settled_);
  tried_.reset();
  return std::nullopt;
}

void LateReplies::drop_stalled(Time now) {
  ledger_.forget_until(now - std::max(longest_stall, device_.late_limit()));
  if (ledger_.empty()) tried_.reset();
}

void LateReplies::note_probe_sent(Probe::Kind kind, Time now) {
  has_just_given_data_ = false;
  if (kind == Probe::echo) return;
  tried_[kind] = true;
  probes_[kind].unanswered_since = std::min(probes_[kind].unanswered_since, now);
}

void LateReplies::note_frame(ByteView reply, Time sent, Time now) {
  has_just_given_data_ = !exception_in(reply);
  last_settled_ = now;
  for (ProbeRecord& probe : probes_) {
    if (sent < probe.unanswered_since) continue;
    // The frame answers this probe, or else something that was sent after it.
    // The better response is kept, since one answer proves that the device takes such probes.
    probe = {std::max(probe.response, sent == probe.unanswered_since ? ProbeRecord::answered : ProbeRecord::ignored)};
  }
}

void LateReplies::note_delay(Duration delay, Time now) {
  // A shorter delay replaces the longest only once that is too old to count.
  if (delay < longest_delay_ && now - longest_delay_seen_ < delay_memory) return;
  longest_delay_ = delay;
  longest_delay_seen_ = now;
}

void LateReplies::note_unowed_frame(Time now) {
  if (given_up_ && now - *given_up_ < longest_stall) note_delay(now - *given_up_, now);
}

void LateReplies::note_change(Time sent, bool was_answered) {
  last_change_ = std::max(last_change_, sent);
  if (!was_answered) last_unanswered_change_ = last_change_;
}

// The next delay may well be longer than the longest so far, so that counts twice.
Duration LateReplies::late_limit(Time now) const {
  const Duration delay = now - longest_delay_seen_ < delay_memory ? longest_delay_ : 0s;
  return std::max(device_.late_limit(), std::min(2 * delay, longest_learned_limit));
}

}  // namespace modmux
