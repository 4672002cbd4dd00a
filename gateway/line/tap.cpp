#include "gateway/line/tap.hpp"

#include <algorithm>
#include <utility>

#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {

std::vector<Tap::Event> Tap::advance(Time now) {
  while (const auto piece = sniffer_.next(now)) {
    if (piece->kind == FrameSniffer::Piece::request) {
      take_request(*piece, now);
    } else if (piece->kind == FrameSniffer::Piece::reply) {
      take_reply(*piece, now);
    } else {
      take_garbage(*piece, now);
    }
  }
  return std::exchange(events_, {});
}

void Tap::take_request(const FrameSniffer::Piece& frame, Time now) {
  const bool is_valid = !validate_request(frame.pdu);
  // A reply that is a copy of its request cannot be told from a second sending, so such a request is not paired. Nor is
  // one whose reply may have any length.
  const bool can_be_paired = is_valid && !bus_.is_broadcast_address(frame.slave) && !reply_fits(frame.pdu, frame.pdu);
  // There is no telling what a device makes of an invalid request, so that counts as a change too.
  if (!is_valid || !is_pure_read(frame.pdu))
    events_.push_back(
        {.kind = Event::change, .slave = frame.slave, .written = is_valid ? written_range(frame.pdu) : std::nullopt});
  if (last_request_ && !last_request_->is_answered) {
    out_of_step_at_[last_request_->slave] = now;
    traffic_.note_unanswered();
    events_.push_back({Event::miss, last_request_->slave});
  }
  traffic_.overheard(frame.bytes, now);
  last_request_.reset();
  is_after_a_gap_ = false;
  if (!can_be_paired) return;
  last_request_ = {frame.slave, frame.pdu, sniffer_.last_heard()};
  ledgers_[frame.slave].add(frame.pdu, last_request_->at);
}

void Tap::take_reply(const FrameSniffer::Piece& frame, Time now) {
  Ledger* ledger = ledgers_.find(frame.slave);
  const bool is_awaited = last_request_ && last_request_->slave == frame.slave && !is_after_a_gap_;
  // After a miss, each reply could be the previous request's. A tap cannot send a probe to end that doubt, and with
  // reads of one size nothing else would. So it ends once the device has answered every request for `late_limit`.
  if (const auto doubted = out_of_step_at_.find(frame.slave); is_awaited && doubted != out_of_step_at_.end()) {
    // All is forgotten but the latest request itself, hence the nanosecond.
    if (now - doubted->second > bus_.device(frame.slave).late_limit()) ledger->forget_until(last_request_->at - 1ns);
  }
  // After a gap the reply may belong to a request that was not heard, and so must not settle one that was.
  const Ledger::Match match =
      ledger == nullptr || is_after_a_gap_ ? Ledger::Match{} : ledger->settle(frame.pdu, /*serves_from=*/long_ago);
  if (is_awaited && match.kind == Ledger::Match::answer) {
    last_request_->is_answered = true;
    traffic_.accepted(frame.bytes, now);
    if (exception_in(frame.pdu)) traffic_.note_exception();
    const Duration latency = sniffer_.last_heard() - bus_.link.speed.time_of(frame.bytes.size()) - last_request_->at;
    events_.push_back({Event::exchange, frame.slave, last_request_->request, frame.pdu, match.oldest,
                       std::max<Duration>(latency, 0s)});
    return;
  }
  const bool is_unproven = is_awaited && match.kind == Ledger::Match::unproven;
  traffic_.discarded(is_unproven                         ? Discard::unproven
                     : match.kind == Ledger::Match::none ? Discard::mismatch
                                                         : Discard::late,
                     frame.bytes, now);
  // One unproven reply for each request is what a device in step gives. Any other shows that it is not.
  if (!is_unproven || last_request_->is_answered) out_of_step_at_[frame.slave] = now;
  if (is_unproven) last_request_->is_answered = true;
  const bool acknowledges = frame.pdu[0] == function::write_registers || frame.pdu[0] == function::write_coils;
  if (acknowledges) {
    // The write itself may have gone unheard, but its acknowledgement names the range.
    const Table table = frame.pdu[0] == function::write_coils ? Table::coil : Table::holding;
    Event& change = events_.emplace_back(Event{Event::change, frame.slave});
    constexpr std::size_t function_address_and_count = 5;
    if (frame.pdu.size() == function_address_and_count)
      change.written = {table, word_at(frame.pdu, 1), word_at(frame.pdu, 3)};
  }
  // An acknowledgement is left out, since some writes are not entered in the ledger.
  const bool is_unasked = match.kind == Ledger::Match::none && !is_after_a_gap_ && !acknowledges;
  events_.push_back({is_unasked ? Event::unasked_reply : Event::reply, frame.slave});
}

void Tap::take_garbage(const FrameSniffer::Piece& piece, Time now) {
  traffic_.discarded(discard_for(piece), piece.bytes, now);
  // More than stray bytes may have been a request.
  if (piece.bytes.size() > most_stray_bytes) note_gap();
}

}  // namespace modmux
