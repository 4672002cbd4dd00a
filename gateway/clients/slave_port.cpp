#include "gateway/clients/slave_port.hpp"

#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

// An echo is expected within this time after the answer has left the line.
constexpr Duration longest_echo_delay = 100ms;

}  // namespace

SlavePort::SlavePort(LinkSettings link, IsOwn is_own)
    : link_(std::move(link)), is_own_(std::move(is_own)), session_(*link_.framing), sniffer_(link_, other_slaves_) {}

SlavePort::Faults SlavePort::advance(Time now) {
  using Piece = FrameSniffer::Piece;
  Faults faults;
  // A piece is an echo of the gateway's answer, a request, another slave's reply, or garbage.
  while (const auto piece = sniffer_.next(now)) {
    unconfirmed_request_.reset();
    if (piece->kind == Piece::echo) {
      traffic_.discarded(Discard::echo, piece->bytes, now);
      if (!is_echo_ambiguous_) echo_.heard_echo();
      awaits_echo_ = false;
    } else if (piece->kind == Piece::request) {
      take_request(*piece, faults, now);
    } else if (piece->kind == Piece::reply) {
      traffic_.accepted(piece->bytes, now);
      has_answered_[piece->slave] = true;
      garbage_bytes_ = 0;
      master_moved_on();
    } else {
      traffic_.discarded(discard_for(*piece), piece->bytes, now);
      garbage_bytes_ =
          (sniffer_.last_heard() - last_garbage_at_ > longest_burst_gap ? 0 : garbage_bytes_) + piece->bytes.size();
      last_garbage_at_ = sniffer_.last_heard();
      // A few stray bytes are line noise. More, in one burst, are taken for a damaged frame.
      if (garbage_bytes_ <= most_stray_bytes) continue;
      ++faults.bad_frames;
      master_moved_on();
    }
  }
  if (awaits_echo_ && now >= echo_due_) {
    echo_.heard_none(/*heard_garbage=*/last_garbage_at_ > answered_at_);
    awaits_echo_ = false;
    // An adapter that is known to echo stays watched, since taking a late echo for a request would repeat a write.
    if (echo_.state() != Echo::present) sniffer_.watch_for_echo({});
  }
  if (unconfirmed_request_ && sniffer_.last_heard() > unconfirmed_since_) unconfirmed_request_.reset();
  if (unconfirmed_request_ && now >= unconfirmed_since_ + longest_burst_gap)
    accept(*std::exchange(unconfirmed_request_, std::nullopt), now);
  return faults;
}

void SlavePort::take_request(const FrameSniffer::Piece& frame, Faults& faults, Time now) {
  // What looks like a request straight after garbage may be data inside a damaged frame, and then more of that follows.
  const bool is_amid_garbage = std::exchange(garbage_bytes_, 0) > most_stray_bytes &&
                               sniffer_.last_heard() - last_garbage_at_ <= longest_burst_gap;
  // An echo would have come before this request, unless the adapter still held the request when the answer left.
  if (std::exchange(awaits_echo_, false)) echo_.heard_none(/*heard_garbage=*/last_garbage_at_ > answered_at_);
  // An empty frame ends the watch.
  if (echo_.state() != Echo::present || now >= echo_due_) sniffer_.watch_for_echo({});
  is_own_(frame.slave) ? traffic_.asked(frame.bytes, now) : traffic_.overheard(frame.bytes, now);
  if (!is_own_(frame.slave)) {
    if (frame.slave != broadcast_address && !has_answered_[frame.slave]) faults.for_unknown_slaves.push_back(frame);
    master_moved_on();
    // Only this request can still be answered by that slave, so all earlier ones are forgotten.
    Ledger& ledger = other_slaves_[frame.slave];
    ledger.forget_until(never);
    if (!validate_request(frame.pdu) && frame.slave != broadcast_address) ledger.add(frame.pdu, now);
  } else if (!is_amid_garbage) {
    accept(frame, now);
  } else if (sniffer_.unread() == 0) {
    // Nothing has followed it yet. advance() accepts it if the line stays quiet.
    unconfirmed_request_ = frame;
    unconfirmed_since_ = sniffer_.last_heard();
  }
}

void SlavePort::accept(const FrameSniffer::Piece& frame, Time now) {
  // An unsent answer is for an earlier request, so it is dropped.
  session_.sent(session_.output().size());
  // The request proves that the last answer has left the line, even if the line is faster than its baud rate says.
  sent_until_ = long_ago;
  // The session is full only if it holds many writes that the master has given up on. The request is then dropped.
  if (!session_.wants_input()) return session_.abandon_all();
  session_.replace_requests({/*transaction=*/0, frame.slave, frame.pdu}, now);
}

void SlavePort::master_moved_on() {
  session_.abandon_all();
  session_.sent(session_.output().size());
}

// Returns the earliest time for an answer. Bytes that are arriving may be the next request, so they are awaited first.
Time SlavePort::line_free_at() const {
  if (sniffer_.is_amid_a_frame() || sniffer_.unread() > most_stray_bytes) return sniffer_.deadline();
  return std::max(sniffer_.last_heard(), sent_until_) + link_.speed.silence();
}

Bytes SlavePort::take_answer(Time now) {
  if (session_.output().empty() || now < line_free_at()) return {};
  Bytes bytes = copy_of(session_.output());
  session_.sent(bytes.size());
  Bytes storage;
  const Frame answer = *link_.framing->whole_frame(bytes, storage);
  // A master expects silence from a slave that is absent, not a gateway exception, and nobody answers a broadcast.
  if (reports_absence(answer.pdu)) traffic_.note_unanswered();
  if (reports_absence(answer.pdu) || answer.unit == broadcast_address) return {};
  traffic_.sent("answer", bytes, now);
  if (exception_in(answer.pdu)) traffic_.note_exception();
  answered_at_ = now;
  sent_until_ = now + link_.speed.time_of(bytes.size());
  // The answer could pass for a request if it is valid as one, or if its function fixes no length for requests.
  is_echo_ambiguous_ = request_length(answer.pdu).kind == Length::unknowable || !validate_request(answer.pdu);
  // An absence that was only learned may be wrong, so the watch goes on wherever a copy could only be an echo.
  awaits_echo_ = echo_.state() != Echo::absent || (configured_echo_ == Echo::unknown && !is_echo_ambiguous_);
  echo_due_ = sent_until_ + longest_echo_delay;
  sniffer_.watch_for_echo(awaits_echo_ ? bytes : Bytes{});
  return bytes;
}

Time SlavePort::deadline() const {
  return std::min({sniffer_.deadline(), session_.output().empty() ? never : line_free_at(),
                   awaits_echo_ ? echo_due_ : never,
                   unconfirmed_request_ ? unconfirmed_since_ + longest_burst_gap : never});
}

void SlavePort::reset() {
  master_moved_on();
  // At the time `never` every pause has passed, so this empties the sniffer.
  while (sniffer_.next(never)) {
  }
  sniffer_.watch_for_echo({});
  echo_.forget();
  awaits_echo_ = false;
  unconfirmed_request_.reset();
}

}  // namespace modmux
