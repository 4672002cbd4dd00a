#include "gateway/clients/session.hpp"

#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// RTU has no header to find a frame by, so a fragment must not linger and spoil the next request.
constexpr Duration rtu_fragment_lifetime = 2s;
// Longer than a delayed acknowledgement holds back the second request of a pipeline, and shorter than any timeout.
constexpr Duration pause_of_giving_up = 60ms;
// The silence between frames and an adapter's latency are no delay of the gateway's.
constexpr Duration least_delay = 50ms;

bool has_wrong_length(ByteView stream) {
  Bytes storage;
  const Parsed parsed = mbap_framing_by_function.parse_request(stream, storage);
  return parsed.kind == Parsed::complete && parsed.size == stream.size() && !validate_request(parsed.frame.pdu);
}

}  // namespace

bool Session::receive(ByteView bytes, Time now) {
  bool clean = true;
  if (!framing_.has_transaction_id && !input_.empty() && !backlog_since_ && now - last_input_ > rtu_fragment_lifetime) {
    input_.clear();
    pauses_.clear();
    clean = false;
  }
  // A pause counts until the next request, whatever garbage comes between.
  const bool has_paused = !framing_.has_transaction_id && !backlog_since_ && now - last_input_ > pause_of_giving_up;
  if (input_.empty() && has_paused) had_paused_ = true;
  if (!input_.empty() && has_paused) pauses_.push_back(input_.size());
  last_input_ = now;
  append(input_, bytes);
  std::size_t used = 0;
  Bytes storage;
  while (used < input_.size()) {
    const ByteView rest = ByteView(input_).subspan(used);
    const Parsed parsed = framing_.parse_request(rest, storage);
    if (&framing_ == &mbap_framing && parsed.size != rest.size() && has_wrong_length(rest)) has_wrong_length_ = true;
    if (const auto restart = restart_after(used, parsed.kind)) {
      used = *restart;
      had_paused_ = true;
      clean = false;
      continue;
    }
    if (parsed.kind == Parsed::need_more) break;
    if (parsed.kind == Parsed::invalid) {
      // A slave ignores a bad frame. After a bad MBAP header nothing can be trusted to be in step.
      input_ended_ = framing_.has_transaction_id;
      used += parsed.size > 0 ? parsed.size : rest.size();
      clean = false;
      continue;
    }
    add(parsed.frame, backlog_since_.value_or(now), std::exchange(had_paused_, false));
    used += parsed.size;
  }
  drop_front(input_, used);
  std::erase_if(pauses_, [&](std::size_t pause) { return pause <= used; });
  for (std::size_t& pause : pauses_) pause -= used;
  if (bytes.size() < read_size) backlog_since_.reset();
  if (!wants_input() && !backlog_since_) backlog_since_ = now;
  return clean;
}

// A pause ends a fragment such as a serial server's heartbeat, unless it turns out to be part of a request. A slow line
// pauses within its frames too. Gives where the next request is to be looked for, if not at `used`.
std::optional<std::size_t> Session::restart_after(std::size_t used, Parsed::Kind found) const {
  if (found == Parsed::complete) return std::nullopt;
  Bytes storage;
  for (const std::size_t pause : pauses_) {
    if (pause <= used) continue;
    if (found == Parsed::invalid ||
        framing_.parse_request(ByteView(input_).subspan(pause), storage).kind == Parsed::complete)
      return pause;
  }
  return std::nullopt;
}

void Session::receive(const Frame& frame, Time now) {
  const bool has_paused = now - std::exchange(last_input_, now) > pause_of_giving_up;
  if (framing_.has_transaction_id) return add(frame, now, false);
  // A doubled datagram must not get two answers.
  if (has_paused || !can_join_last(frame)) add(frame, now, has_paused);
}

bool Session::can_join_last(const Frame& frame) const {
  if (requests_.empty()) return false;
  const Request& last = requests_.back();
  return !last.is_abandoned && !last.may_change && last.stage != Request::answered && last.unit == frame.unit &&
         std::ranges::equal(last.pdu, frame.pdu);
}

// Without a transaction id, the client would take the answer to an earlier request for this one's.
void Session::add(const Frame& frame, Time arrived, bool after_a_pause) {
  if (after_a_pause) {
    const bool joins = can_join_last(frame);
    abandon_all_but(joins ? &requests_.back() : nullptr);
    if (joins) {
      requests_.back().awaited_since = arrived;
      return;
    }
  }
  const bool may_change = !validate_request(frame.pdu) && !is_pure_read(frame.pdu);
  requests_.push_back({frame.transaction, frame.unit, copy_of(frame.pdu), arrived, may_change});
  requests_.back().awaited_since = arrived;
}

void Session::abandon_all_but(const Request* kept) {
  for (Request& request : requests_) {
    if (request.is_abandoned || &request == kept) continue;
    request.is_abandoned = true;
    if (request.stage == Request::under_way && !request.may_change) abandoned_.push_back(request.id);
  }
  std::erase_if(requests_, [](const Request& each) {
    return each.is_abandoned &&
           (each.stage == Request::answered || (each.stage == Request::waiting && !each.may_change));
  });
}

Session::Request* Session::unnumbered() {
  if (requests_.empty() || requests_.back().id != 0) return nullptr;
  return &*std::ranges::partition_point(requests_, [](const Request& request) { return request.id != 0; });
}

const Session::Request* Session::begin_request() {
  if (under_way_ == max_under_way || output_.size() >= max_unsent_bytes) return nullptr;
  std::vector<Target> taken;
  for (Request& request : requests_) {
    const bool stands_alone = in_order_ && request.may_change;
    if (stands_alone && &request != &requests_.front()) break;
    if (request.stage == Request::answered) continue;
    const auto is_met = [&](const Target& each) { return each.meets(request.target); };
    const bool is_blocked = std::ranges::any_of(taken, is_met);
    if (request.stage == Request::waiting && !is_blocked) {
      request.stage = Request::under_way;
      ++under_way_;
      return &request;
    }
    if (stands_alone || request.target.is_all) break;
    if (!is_blocked) taken.push_back(request.target);
  }
  return nullptr;
}

void Session::answer(RequestId id, Answer answer, Time now) {
  const auto request = std::ranges::find_if(
      requests_, [&](const Request& each) { return each.id == id && each.stage == Request::under_way; });
  --under_way_;
  request->stage = Request::answered;
  request->answer = std::move(answer);
  if (request == requests_.begin()) {
    put_out(*request, now);
    requests_.pop_front();
  } else if (!in_order_) {
    put_out(*request, now);
    requests_.erase(request);
  }
  for (; !requests_.empty() && requests_.front().stage == Request::answered; requests_.pop_front()) {
    Request& first = requests_.front();
    if (now > first.answer.good_until && !first.is_abandoned) {
      first.stage = Request::waiting;
      first.is_repeated = true;
      return;
    }
    put_out(first, now);
  }
}

bool Session::is_too_late(const Request& request, Time now) const {
  if (!answer_limit_ || now - request.awaited_since <= answer_limit_->within) return false;
  return !answer_limit_->is_only_for_delayed_answers ||
         now - request.awaited_since > request.answer.device_time + least_delay;
}

void Session::put_out(Request& request, Time now) {
  // Without this answer, the client would take each later one for that of the request before.
  if (!request.is_abandoned && !request.answer.pdu.empty() && is_too_late(request, now)) {
    for (Request& each : requests_) each.is_abandoned = true;
  }
  if (request.is_abandoned && !request.answer.failure && !request.answer.pdu.empty()) too_late_.push_back(request);
  if (over_datagrams_) return finished_.push_back(request);
  if (!request.is_abandoned && !request.answer.pdu.empty())
    framing_.append(output_, {request.transaction, request.unit, request.answer.pdu});
}

}  // namespace modmux
