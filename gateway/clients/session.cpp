#include "gateway/clients/session.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// RTU has no header to find a frame by, so a fragment must not linger and spoil the next request.
constexpr Duration rtu_fragment_lifetime = 2s;
// A client without transaction ids that pauses this long between requests has given up on the earlier one. This is
// longer than a delayed TCP acknowledgement holds back the second request of a pipeline, and shorter than any timeout.
constexpr Duration give_up_pause = 60ms;
// An answer counts as delayed by the gateway only if it takes this much longer than the device did. The margin covers
// the silence between frames and an adapter's latency.
constexpr Duration delay_margin = 50ms;

// Whether `stream` is exactly one valid request when its size is taken from the function code, not the MBAP header.
bool has_wrong_length(ByteView stream) {
  Bytes storage;
  const Parsed parsed = mbap_framing_by_function.parse_request(stream, storage);
  return parsed.kind == Parsed::complete && parsed.size == stream.size() && !validate_request(parsed.frame.pdu);
}

}  // namespace

bool Session::receive(ByteView bytes, Time now) {
  assert(!over_datagrams_ && bytes.size() <= read_size);
  bool is_all_valid = true;
  // A framing without transaction ids is a serial one, RTU or ASCII, where pauses have a meaning. During a backlog they
  // have none, since it was the gateway that stopped reading.
  if (!framing_.has_transaction_id && !input_.empty() && !backlog_since_ && now - last_input_ > rtu_fragment_lifetime) {
    input_.clear();
    pauses_.clear();
    is_all_valid = false;
  }
  // A pause is remembered until the next request, whatever garbage comes in between.
  const bool has_paused = !framing_.has_transaction_id && !backlog_since_ && now - last_input_ > give_up_pause;
  if (input_.empty() && has_paused) had_paused_ = true;
  if (!input_.empty() && has_paused) pauses_.push_back(input_.size());
  last_input_ = now;
  append(input_, bytes);
  std::size_t used = 0;
  Bytes storage;
  while (used < input_.size()) {
    const ByteView rest = ByteView(input_).subspan(used);
    const Parsed parsed = framing_.parse_request(rest, storage);
    // The wrong length is only noted, so that the driver can report it. The request is not repaired.
    if (&framing_ == &mbap_framing && parsed.size != rest.size() && has_wrong_length(rest)) has_wrong_length_ = true;
    if (const auto restart = restart_offset(used, parsed.kind)) {
      used = *restart;
      had_paused_ = true;
      is_all_valid = false;
      continue;
    }
    if (parsed.kind == Parsed::need_more) break;
    if (parsed.kind == Parsed::invalid) {
      // A serial slave ignores a bad frame and carries on. After a bad MBAP header the next frame cannot be found, so
      // the input ends.
      input_ended_ = framing_.has_transaction_id;
      used += parsed.size > 0 ? parsed.size : rest.size();
      is_all_valid = false;
      continue;
    }
    add(parsed.frame, backlog_since_.value_or(now), std::exchange(had_paused_, false));
    used += parsed.size;
  }
  drop_front(input_, used);
  std::erase_if(pauses_, [&](std::size_t pause) { return pause <= used; });
  for (std::size_t& pause : pauses_) pause -= used;
  // A short read has emptied the link. A full session stops the reading, so a backlog may build up from now on.
  if (bytes.size() < read_size) backlog_since_.reset();
  if (!wants_input() && !backlog_since_) backlog_since_ = now;
  return is_all_valid;
}

// Returns the offset of a later pause at which parsing should start again, or nothing to stay at `used`. A pause ends a
// fragment such as a serial server's heartbeat. But a slow line also pauses within frames, so the bytes before a pause
// are dropped only if they are invalid, or if a whole request follows the pause.
std::optional<std::size_t> Session::restart_offset(std::size_t used, Parsed::Kind found) const {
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
  assert(over_datagrams_);
  const bool has_paused = now - std::exchange(last_input_, now) > give_up_pause;
  if (framing_.has_transaction_id) return add(frame, now, /*after_a_pause=*/false);
  // A duplicated datagram must not get two answers.
  if (has_paused || !repeats_pending_read(frame)) add(frame, now, has_paused);
}

bool Session::repeats_pending_read(const Frame& frame) const {
  if (requests_.empty()) return false;
  const Request& last = requests_.back();
  return !last.is_abandoned && !last.may_change_device && last.stage != Request::answered && last.unit == frame.unit &&
         std::ranges::equal(last.pdu, frame.pdu);
}

// A request after a pause abandons the earlier ones, since a client without transaction ids would take their answers
// for its own. If it repeats the read that is pending, that read is kept and serves it.
void Session::add(const Frame& frame, Time arrived, bool after_a_pause) {
  if (after_a_pause) {
    const bool is_repeat = repeats_pending_read(frame);
    abandon_all_but(/*kept=*/is_repeat ? &requests_.back() : nullptr);
    if (is_repeat) {
      requests_.back().awaited_since = arrived;
      return;
    }
  }
  // validate_request() returns the exception for an invalid request, and nothing for a valid one.
  const bool may_change_device = !validate_request(frame.pdu) && !is_pure_read(frame.pdu);
  requests_.push_back({frame.transaction, frame.unit, copy_of(frame.pdu), arrived, may_change_device});
  requests_.back().awaited_since = arrived;
}

void Session::abandon_all_but(const Request* kept) {
  for (Request& request : requests_) {
    if (request.is_abandoned || &request == kept) continue;
    request.is_abandoned = true;
    if (request.stage == Request::under_way && !request.may_change_device) abandoned_.push_back(request.id);
  }
  // An abandoned write is still carried out, and a request under way stays until its answer comes.
  std::erase_if(requests_, [](const Request& each) {
    return each.is_abandoned &&
           (each.stage == Request::answered || (each.stage == Request::waiting && !each.may_change_device));
  });
}

Session::Request* Session::next_unnumbered() {
  if (requests_.empty() || requests_.back().id != 0) return nullptr;
  // Requests are numbered in order, so those without an id are all at the back.
  return &*std::ranges::partition_point(requests_, [](const Request& request) { return request.id != 0; });
}

const Session::Request* Session::begin_request() {
  if (under_way_ == max_under_way || output_.size() >= max_unsent_bytes) return nullptr;
  // These are the devices that earlier, unanswered requests are for.
  std::vector<Target> busy_targets;
  for (Request& request : requests_) {
    const bool runs_alone = in_order_ && request.may_change_device;
    if (runs_alone && &request != &requests_.front()) break;
    if (request.stage == Request::answered) continue;
    const auto is_same_device = [&](const Target& each) { return each.meets(request.target); };
    const bool is_blocked = std::ranges::any_of(busy_targets, is_same_device);
    if (request.stage == Request::waiting && !is_blocked) {
      request.stage = Request::under_way;
      ++under_way_;
      return &request;
    }
    if (runs_alone || request.target.is_all) break;
    if (!is_blocked) busy_targets.push_back(request.target);
  }
  return nullptr;
}

void Session::answer(RequestId id, Answer answer, Time now) {
  const auto request = std::ranges::find_if(
      requests_, [&](const Request& each) { return each.id == id && each.stage == Request::under_way; });
  assert(request != requests_.end() && under_way_ > 0);
  --under_way_;
  request->stage = Request::answered;
  request->answer = std::move(answer);
  // With `in_order`, any answer but the first stays in the queue until those before it have left.
  if (request == requests_.begin()) {
    release_answer(*request, now);
    requests_.pop_front();
  } else if (!in_order_) {
    release_answer(*request, now);
    requests_.erase(request);
  }
  // Release the answers that were held back behind this one. A request whose cached data has expired runs again.
  for (; !requests_.empty() && requests_.front().stage == Request::answered; requests_.pop_front()) {
    Request& first = requests_.front();
    if (now > first.answer.good_until && !first.is_abandoned) {
      first.stage = Request::waiting;
      first.is_rerun = true;
      return;
    }
    release_answer(first, now);
  }
}

bool Session::is_too_late(const Request& request, Time now) const {
  if (!answer_limit_ || now - request.awaited_since <= answer_limit_->within) return false;
  return !answer_limit_->is_only_for_delayed_answers ||
         now - request.awaited_since > request.answer.device_time + delay_margin;
}

void Session::release_answer(Request& request, Time now) {
  // A late answer is not sent. Neither are those behind it, since the client would pair each with the wrong request.
  if (!request.is_abandoned && !request.answer.pdu.empty() && is_too_late(request, now)) {
    for (Request& each : requests_) each.is_abandoned = true;
  }
  // A failed request has been counted already, and an empty answer was never going to be sent.
  if (request.is_abandoned && !request.answer.failure && !request.answer.pdu.empty()) too_late_.push_back(request);
  if (over_datagrams_) return finished_.push_back(request);
  if (!request.is_abandoned && !request.answer.pdu.empty())
    framing_.append(output_, {request.transaction, request.unit, request.answer.pdu});
}

}  // namespace modmux
