#include "gateway/line/line_master.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "gateway/line/recognition.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

using Piece = FrameScanner::Piece;

// After another master's request, its device gets this long to reply before the gateway sends again.
constexpr Duration foreign_reply_allowance = 100ms;
// This many bytes of an unfinished frame are too many to be stray ones.
constexpr std::size_t min_frame_start_bytes = most_stray_bytes + 1;
// A garbled reply may have up to two stray bytes at either end.
constexpr std::size_t max_strays_around_a_frame = 4;

constexpr std::size_t dongle_prefix_size = 2;

// GoodWe's Wi-Fi dongle puts AA 55 before each reply. Left in, that could pass for the start of a frame.
bool has_dongle_prefix(ByteView datagram) {
  return datagram.size() > dongle_prefix_size && word_at(datagram, 0) == 0xAA55 &&
         crc_matches(datagram.subspan(dongle_prefix_size));
}

// Whether another address or function would make the frame's CRC right. It may then be the reply to another request.
bool may_have_a_damaged_header(ByteView frame) {
  for (const std::size_t at : {0U, 1U}) {
    Bytes mended = copy_of(frame);
    // The byte wraps around, so this tries each of its other values.
    while (++mended[at] != frame[at]) {
      if (crc_matches(mended)) return true;
    }
  }
  return false;
}

}  // namespace

LineMaster::LineMaster(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic)
    : bus_(bus),
      ledgers_(ledgers),
      traffic_(traffic),
      echo_(bus.echo),
      scanner_(scanner_for(*bus.link.framing, ledgers, FrameScanner::Role::master)) {}

Time LineMaster::quiet_at() const {
  return last_heard_ + speed().silence() + (holds_all_that_is_owed() ? 0s : longest_burst_gap);
}

// Whether all that has come is one frame in the form of the read's reply, from a device that owes no other. Its CRC is
// wrong, or it would have been taken, but the adapter can have no more of it to deliver.
bool LineMaster::holds_all_that_is_owed() const {
  if (!active_ || &framing() != &rtu_framing || active_->garbage > 0 || may_still_echo()) return false;
  const ByteView frame = scanner_->held();
  // Another master's request may begin like a short reply, or follow a reply that was cut short.
  if (scanner_->pending() == frame.size() || traffic_.discarded_bytes()[Discard::second_master] > 0) return false;
  const Exchange& exchange = active_->exchange;
  return is_pure_read(exchange.request) && frame.size() == active_->reply_size && frame[0] == exchange.slave &&
         reply_fits(exchange.request, pdu_of_rtu(frame)) && ledgers_[exchange.slave].size() == 1;
}

Time LineMaster::ready_at() const {
  const Time silent = std::max({busy_until_ + speed().silence(), yielding_until_, second_reply_due_until_});
  // A frame that has begun may only be held up in the adapter, so it needs the longer silence.
  return scanner_->pending() >= min_frame_start_bytes ? std::max(silent, quiet_at()) : silent;
}

bool LineMaster::needs_a_read_first(std::uint8_t slave, ByteView request) const {
  return echo_.state() == Echo::unknown && echo_.must_learn_before({.unit = slave, .pdu = request});
}

Bytes LineMaster::begin(const Exchange& exchange, Time now) {
  assert(!active_);
  // The first bytes of another master's request may be all that the adapter has passed on yet.
  if (scanner_->pending() == 0 || now >= quiet_at()) flush(now);
  const Frame request{/*transaction=*/0, exchange.slave, exchange.request, ledgers_[exchange.slave].quirks()};
  Bytes frame;
  framing().append(frame, request);
  const bool could_mislead = echo_.must_learn_before(request);
  const bool watching = echo_.should_watch_for(request) && !(could_mislead && exchange.expects_no_echo);
  scanner_->watch_for_echo(watching ? frame : Bytes{}, echo_.state() == Echo::present);
  if (!exchange.broadcast) ledgers_[exchange.slave].add(exchange.request, now);
  busy_until_ = now + speed().time_of(frame.size());
  const std::size_t reply_size = framing().line_size(expected_reply_size(exchange.request));
  // A device server may hold the reply back until it is whole.
  const Duration held_back = bus_.link.is_remote() && !exchange.broadcast ? speed().time_of(reply_size) : 0s;
  const EchoSeen echo = watching || could_mislead ? EchoSeen::not_yet : EchoSeen::not_watched_for;
  active_ = {exchange,   busy_until_, busy_until_ + exchange.timeout + held_back,
             reply_size, echo,        !exchange.broadcast && could_pass_for_its_reply(request)};
  // The reply to this very sending always serves.
  active_->exchange.serves_from = std::min(exchange.serves_from, now);
  traffic_.sent(exchange.purpose, frame, now);
  return frame;
}

void LineMaster::hear(ByteView bytes, Time now) {
  last_heard_ = now;
  busy_until_ = std::max(busy_until_, now);
  scanned_when_quiet_ = false;
  if (active_) active_->heard_anything = true;
  if (bus_.link.kind == LinkKind::udp && has_dongle_prefix(bytes)) {
    traffic_.discarded(Discard::noise, bytes.first(dongle_prefix_size), now);
    bytes = bytes.subspan(dongle_prefix_size);
  }
  scanner_->add(bytes);
  scan(/*quiet=*/false, now);
}

std::vector<LineEvent> LineMaster::advance(Time now) {
  if (!scanned_when_quiet_ && now >= quiet_at()) {
    scanned_when_quiet_ = true;
    scan(/*quiet=*/true, now);
    if (reply_seems_garbled()) {
      flush(now);
      // Flushing may itself have ended the exchange.
      if (active_) settle_by_damaged_reply();
      if (active_) finish({LineEvent::garbled});
    }
  }
  if (active_ && now >= give_up_at()) {
    // A frame that is still arriving stays in the scanner, to be recognized as late.
    if (scanned_when_quiet_ && scanner_->pending() > 0) flush(now);
    if (active_ && !active_->unproven_reply.empty())
      finish({.kind = LineEvent::unproven, .reply = active_->unproven_reply});
    if (active_) finish({active_->exchange.broadcast ? LineEvent::answered : LineEvent::timed_out});
  }
  for (LineEvent& event : events_) event.last_byte_at = last_heard_;
  return std::exchange(events_, {});
}

// Whether about a reply's worth of garbage has come, so that a read can be retried without waiting for its timeout. A
// write cannot be sent again, so it keeps waiting in case the garbage was only noise.
bool LineMaster::reply_seems_garbled() const {
  if (!active_ || !active_->heard_anything || !is_pure_read(active_->exchange.request)) return false;
  if (scanner_->pending() >= min_frame_start_bytes) return false;
  if (!active_->unproven_reply.empty() || (may_still_echo() && active_->damaged_reply.empty())) return false;
  const std::size_t garbage = active_->garbage + scanner_->size();
  return garbage >= active_->reply_size && garbage <= active_->reply_size + max_strays_around_a_frame;
}

// If all that came was one frame with a wrong CRC but the right address, function and length, it was the read's reply.
// That reply is then no longer owed, and the retry needs no probe.
void LineMaster::settle_by_damaged_reply() {
  const ByteView frame = active_->damaged_reply;
  const Exchange& exchange = active_->exchange;
  Ledger& ledger = ledgers_[exchange.slave];
  if (&framing() != &rtu_framing || frame.size() != active_->garbage || frame.size() != active_->reply_size) return;
  // The frame may be a damaged echo instead.
  if (may_still_echo() && active_->echo_could_mislead) return;
  if (frame[0] != exchange.slave || !reply_fits(exchange.request, pdu_of_rtu(frame), ledger.quirks())) return;
  if (may_have_a_damaged_header(frame)) return;
  const Ledger::Match match = ledger.settle(pdu_of_rtu(frame), exchange.serves_from);
  events_.push_back({LineEvent::late, exchange.slave, copy_of(pdu_of_rtu(frame)), /*latency=*/0s, match.oldest});
}

Time LineMaster::give_up_at() const {
  const Duration timeout = active_->exchange.timeout;
  const Duration reply_time = speed().time_of(active_->reply_size);
  const Time first_byte = active_->first_byte_by;
  if (active_->exchange.broadcast || scanner_->pending() == 0) return first_byte;
  // Gaps in a frame are forgiven, but a line that never stops talking must not hold the bus.
  const Time extended = std::max(last_heard_ + timeout, quiet_at());
  // The limit is generous: twice what a whole reply may take.
  const Time limit = first_byte + 2 * (timeout + reply_time + longest_burst_gap);
  return std::clamp(extended, first_byte, limit);
}

Time LineMaster::deadline() const {
  const bool has_garbage = scanner_->size() > 0 || (active_ && active_->garbage > 0);
  return std::min(active_ ? give_up_at() : never, has_garbage && !scanned_when_quiet_ ? quiet_at() : never);
}

void LineMaster::end_of_input(Time now) {
  scan(/*quiet=*/true, now);
  if (active_ && !active_->unproven_reply.empty())
    finish({.kind = LineEvent::unproven, .reply = active_->unproven_reply});
}

void LineMaster::reset(Time now) {
  flush(now);
  active_.reset();
  events_.clear();
  busy_until_ = now;
}

void LineMaster::scan(bool quiet, Time now) {
  while (const auto piece = scanner_->next(quiet)) take(*piece, now);
}

void LineMaster::flush(Time now) {
  while (const auto rest = scanner_->flush()) take(*rest, now);
}

void LineMaster::take(const Piece& piece, Time now) {
  switch (piece.kind) {
    case Piece::reply: return take_reply(piece, now);
    case Piece::request: return take_foreign_request(piece, now);
    case Piece::noise: return take_garbage(Discard::noise, piece.bytes, now);
    case Piece::damaged: return take_garbage(Discard::damaged, piece.bytes, now);
    case Piece::cut_short: return take_garbage(Discard::cut_short, piece.bytes, now);
    case Piece::echo:
      if (active_) active_->echo = EchoSeen::seen;
      // A copy that could be the reply proves nothing yet, and is left to finish().
      if (active_ && !active_->echo_could_mislead) note_echo();
      return traffic_.discarded(Discard::echo, piece.bytes, now);
  }
}

Duration LineMaster::latency_of(const Piece& frame, Time request_end) const {
  return std::max<Duration>(last_heard_ - speed().time_of(frame.bytes.size()) - request_end, 0s);
}

void LineMaster::take_reply(const Piece& frame, Time now) {
  using Match = Ledger::Match;
  const auto [slave, is_ambiguous] = ledgers_.owner_of(frame.slave, frame.pdu, now);
  if (is_ambiguous) return traffic_.discarded(Discard::unproven, frame.bytes, now);
  const bool awaited = is_awaited(slave);
  second_reply_due_until_ = long_ago;
  Ledger* ledger = ledgers_.find(slave);
  const Match match =
      ledger == nullptr ? Match{} : ledger->settle(frame.pdu, awaited ? active_->exchange.serves_from : never);
  const bool is_prompt = awaited && latency_of(frame, active_->request_end) <= active_->exchange.usual_latency;
  if (!awaited || match.kind < Match::unproven) return take_stray_reply(slave, frame, match, is_prompt, now);
  if (match.kind == Match::unproven) {
    active_->unproven_reply = standard_form(active_->exchange.request, frame.pdu);
    active_->first_byte_by = active_->exchange.end_after_unproven(active_->first_byte_by, now);
    return take_stray_reply(slave, frame, match, /*may_be_timely=*/true, now);
  }
  // A slow reply may be that of an earlier sending. This sending's own reply would then follow.
  if (!is_prompt && !ledger->empty()) second_reply_due_until_ = now + active_->exchange.usual_latency;
  yielding_until_ = long_ago;
  // The reply proves that the request is off the line, also where the line is faster than its rate says.
  busy_until_ = last_heard_;
  traffic_.accepted(frame.bytes, now);
  scanner_->watch_for_echo(/*frame=*/{}, /*certain=*/false);
  finish({LineEvent::answered, slave, standard_form(active_->exchange.request, frame.pdu),
          latency_of(frame, active_->request_end), match.oldest});
}

void LineMaster::take_stray_reply(std::uint8_t slave, const Piece& frame, const Ledger::Match& match,
                                  bool may_be_timely, Time now) {
  // This is the reply that the line was left free for, so the wait is over.
  if (std::exchange(yielding_until_, long_ago) > now)
    return traffic_.discarded(Discard::second_master, frame.bytes, now);
  if (match.kind == Ledger::Match::none) {
    traffic_.discarded(active_ && !is_awaited(slave) ? Discard::other_slave : Discard::mismatch, frame.bytes, now);
    events_.push_back({LineEvent::mismatch, slave, frame.pdu});
    return;
  }
  traffic_.discarded(may_be_timely ? Discard::unproven : Discard::late, frame.bytes, now);
  events_.push_back(
      {LineEvent::late, slave, frame.pdu, may_be_timely ? 0s : latency_of(frame, match.newest), match.oldest});
}

// The reply to another master's request looks like a reply to the gateway's, so that request goes in the ledger too.
void LineMaster::take_foreign_request(const Piece& frame, Time now) {
  const std::uint8_t slave = frame.slave;
  const ByteView request = frame.pdu;
  // A device that acknowledges the value it stored, not the one asked for, sends what looks like a request.
  const bool is_probably_a_reply = slave != broadcast_address && ledgers_[slave].resembles_acknowledgement(request);
  traffic_.discarded(is_probably_a_reply ? Discard::mismatch : Discard::second_master, frame.bytes, now);
  // Even a probable acknowledgement counts, since the device may have changed either way.
  if (!is_pure_read(request)) events_.push_back({LineEvent::foreign_write, slave});
  if (slave == broadcast_address) return;
  ledgers_[slave].add_foreign(request, now);
  if (is_probably_a_reply) {
    events_.push_back({LineEvent::mismatch, slave, copy_of(request)});
  } else {
    yielding_until_ = now + foreign_reply_allowance;
  }
  if (!is_awaited(slave)) return;
  // The adapter may have held this frame back, so that the gateway's request really came after it.
  if (!is_probably_a_reply) ledgers_[slave].add_foreign(active_->exchange.request, now);
  finish({LineEvent::garbled});
}

void LineMaster::take_garbage(Discard reason, ByteView bytes, Time now) {
  traffic_.discarded(reason, bytes, now);
  if (!active_) return;
  active_->garbage += bytes.size();
  if (reason == Discard::damaged) active_->damaged_reply = copy_of(bytes);
  active_->was_cut_short = active_->was_cut_short || reason == Discard::cut_short;
}

void LineMaster::note_echo() {
  if (echo_.heard_echo()) log::info("bus {}: the adapter echoes requests", bus_.name);
}

// Ends the exchange. It fills in the event's slave, and what was heard instead of a reply.
void LineMaster::finish(LineEvent event) {
  assert(active_ && event.ends_exchange());
  // A copy that could be the reply was surely an echo only if a reply followed it.
  if (active_->echo == EchoSeen::seen && active_->echo_could_mislead)
    event.reply.empty() ? echo_.heard_lone_copy() : note_echo();
  // Silence proves nothing: a stalled adapter does not echo either. Half a request's worth of garbage may be an echo.
  if (!event.reply.empty() && active_->echo == EchoSeen::not_yet)
    echo_.heard_none(active_->garbage >= framing().line_size(active_->exchange.request.size()) / 2);
  event.slave = active_->exchange.slave;
  event.was_silent = !active_->heard_anything;
  if (event.reply.empty()) {
    event.heard_garbage = !active_->damaged_reply.empty() || active_->was_cut_short;
    event.suspected_quirks =
        recognize_quirks_on_line(framing(), {.unit = event.slave, .pdu = active_->exchange.request},
                                 traffic_.unexplained(), ledgers_[event.slave].quirks());
  }
  events_.push_back(std::move(event));
  active_.reset();
}

}  // namespace modmux
