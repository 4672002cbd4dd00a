#include "gateway/line/mbap_master.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "gateway/line/recognition.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// A reply to a request older than this many unanswered ones counts as a mismatch, and not as late.
constexpr std::size_t max_unanswered = 64;
// These are offsets in an MBAP header, which begins with the transaction id. The protocol id is zero in Modbus.
constexpr std::size_t mbap_protocol_id_at = 2;
constexpr std::size_t mbap_unit_at = 6;

bool is_text(std::uint8_t byte) { return (byte >= ' ' && byte <= '~') || byte == '\r' || byte == '\n' || byte == '\t'; }
// Whether the byte may be part of what some servers send between frames: their name, or zeroed memory.
bool is_filler(std::uint8_t byte) { return byte == 0 || is_text(byte); }

}  // namespace

Bytes MbapMaster::begin(const Exchange& exchange, Time now) {
  assert(!active_);
  // Unless a reply is owed, what is left over is not the start of one.
  if (unanswered_.empty() && echoes_id(exchange.slave)) skip(stream_.size(), now);
  Bytes frame;
  append_mbap(frame, {++transaction_, exchange.slave, exchange.request});
  active_ = exchange;
  // The reply to this very sending always serves.
  active_->serves_from = std::min(exchange.serves_from, now);
  began_ = now;
  heard_earlier_reply_ = false;
  unmatched_frame_.clear();
  unproven_reply_.clear();
  if (echoes_id(exchange.slave)) {
    if (unanswered_.size() == max_unanswered) unanswered_.pop_front();
    unanswered_.push_back({transaction_, exchange.slave, exchange.request, now});
  } else if (!exchange.broadcast) {
    ledgers_[exchange.slave].add(exchange.request, now);
  }
  // The far end answers only once its own line has carried the request and the whole reply.
  const std::size_t reply_size = exchange.broadcast ? 0 : expected_reply_size(exchange.request);
  give_up_at_ = now + exchange.timeout + bus_.link.exchange_time(exchange.request.size(), reply_size);
  traffic_.sent(exchange.purpose, frame, now);
  return frame;
}

void MbapMaster::hear(ByteView bytes, Time now) {
  append(stream_, bytes);
  if (out_of_step_) return traffic_.discarded(Discard::damaged, std::exchange(stream_, {}), now);
  // `strays` counts the bytes at the front of the stream at which no frame begins.
  for (std::size_t strays = 0;;) {
    const Parsed parsed = parse(ByteView(stream_).subspan(strays));
    if (parsed.kind == Parsed::invalid || hides_an_owed_reply(ByteView(stream_).subspan(strays), parsed)) {
      ++strays;
      continue;
    }
    if (parsed.kind == Parsed::need_more) {
      skip(strays, now);
      break;
    }
    // The frame is copied, since `parsed` points into the stream, which is about to change.
    const Bytes frame = copy_of(ByteView(stream_).subspan(strays, parsed.size));
    const Frame parts{parsed.frame.transaction, parsed.frame.unit,
                      ByteView(frame).subspan(mbap_header_size, parsed.frame.pdu.size())};
    skip(std::exchange(strays, 0), now);
    drop_front(stream_, frame.size());
    take(parts, frame, now);
  }
  // A frame never continues in the next datagram.
  if (bus_.link.kind == LinkKind::udp) discard_partial_frame(now);
}

// Serial servers send their name on connecting, and heartbeats between frames.
void MbapMaster::skip(std::size_t size, Time now) {
  if (size == 0) return;
  const ByteView strays = ByteView(stream_).first(size);
  traffic_.discarded(std::ranges::all_of(strays, is_filler) ? Discard::noise : Discard::damaged, strays, now);
  drop_front(stream_, size);
}

const MbapMaster::Unanswered* MbapMaster::find_unanswered(std::uint16_t transaction, std::uint8_t unit) const {
  const auto unanswered = std::ranges::find(unanswered_, transaction, &Unanswered::transaction);
  if (unanswered == unanswered_.end()) return nullptr;
  return unanswered->slave == unit || ledgers_[unanswered->slave].quirks().has(Quirk::any_reply_address) ? &*unanswered
                                                                                                         : nullptr;
}

bool MbapMaster::begins_an_owed_reply(ByteView stream) const {
  if (stream.size() <= mbap_header_size || word_at(stream, mbap_protocol_id_at) != 0) return false;
  const ByteView start = stream.subspan(mbap_header_size);
  const Unanswered* unanswered = find_unanswered(word_at(stream, 0), stream[mbap_unit_at]);
  if (unanswered == nullptr) return !ledgers_.owed(stream[mbap_unit_at], start).empty();
  return reply_length(unanswered->request, start, ledgers_[unanswered->slave].quirks()).kind != Length::invalid;
}

// Stray zeros look like the start of a header, and the frame that they seem to begin would swallow the next reply.
bool MbapMaster::hides_an_owed_reply(ByteView stream, const Parsed& parsed) const {
  if (begins_an_owed_reply(stream)) return false;
  const std::size_t size = parsed.kind == Parsed::complete ? parsed.size : stream.size();
  for (std::size_t at = 1; at < size; ++at) {
    if (begins_an_owed_reply(stream.subspan(at))) return true;
  }
  return false;
}

// Some servers send a wrong length field. So where the id, the unit, the function and the byte count are those of an
// owed reply, the length comes from the request instead.
Parsed MbapMaster::parse(ByteView stream) const {
  if (stream.size() >= mbap_protocol_id_at + sizeof(std::uint16_t) && word_at(stream, mbap_protocol_id_at) != 0)
    return {Parsed::invalid};
  if (stream.size() <= mbap_header_size) return {Parsed::need_more};
  // No function has the code 0, so these are stray zeros.
  if (stream[mbap_header_size] == 0) return {Parsed::invalid};
  const Parsed by_header = parse_mbap(stream);
  const ByteView start = stream.subspan(mbap_header_size);
  Length length;
  if (const Unanswered* unanswered = find_unanswered(word_at(stream, 0), stream[mbap_unit_at])) {
    const Quirks quirks = ledgers_[unanswered->slave].quirks();
    if (by_header.kind == Parsed::complete && reply_fits(unanswered->request, by_header.frame.pdu, quirks))
      return by_header;
    length = reply_length(unanswered->request, start, quirks);
  } else if (const auto owed = ledgers_.owed(stream[mbap_unit_at], start); !owed.empty()) {
    // Some inverters refuse a write without setting the exception bit. That reply is shorter than the one owed, so its
    // header is believed.
    const bool is_unflagged_exception =
        by_header.size == stream.size() && exception_in(standard_form(by_header.frame.pdu));
    length = is_unflagged_exception ? Length{} : owed.front().length;
  }
  if (length.kind == Length::need_more) return {Parsed::need_more};
  if (length.kind != Length::known) return by_header;
  Parsed parsed = parse_mbap_of_length(stream, length.size);
  if (parsed.kind != Parsed::complete || by_header.kind != Parsed::complete) return parsed;
  // Padding that the length field covers belongs to the frame.
  if (by_header.size == stream.size()) parsed.size = by_header.size;
  // A reply that really was short must not be filled up with the text or the frame that follows it.
  const ByteView beyond = stream.subspan(std::min(by_header.size, parsed.size));
  const bool is_filled_up = by_header.size < parsed.size && parsed.size < stream.size() &&
                            (std::ranges::all_of(beyond, is_text) || parse_mbap(beyond).size == beyond.size());
  return is_filled_up ? by_header : parsed;
}

void MbapMaster::take(const Frame& frame, ByteView bytes, Time now) {
  const Unanswered* unanswered = find_unanswered(frame.transaction, frame.unit);
  const auto [slave, is_ambiguous] = ledgers_.owner_of(frame.unit, frame.pdu, now);
  const Ledger* ledger = ledgers_.find(slave);
  const bool fits_a_ledger = ledger != nullptr && ledger->last_fitting(frame.pdu);
  // The reply is not used if several devices may have sent it, as when its id names one and a ledger another.
  if (is_ambiguous || (unanswered != nullptr && fits_a_ledger && slave != unanswered->slave))
    return traffic_.discarded(Discard::unproven, bytes, now);
  if (unanswered != nullptr) return take_by_id(*unanswered, frame, bytes, now);
  if (fits_a_ledger) return take_by_ledger(slave, frame, bytes, now);
  const bool is_other_slave = active_ && frame.transaction == transaction_ && frame.unit != active_->slave;
  traffic_.discarded(is_other_slave ? Discard::other_slave : Discard::mismatch, bytes, now);
  unmatched_frame_ = copy_of(bytes);
}

void MbapMaster::take_by_id(const Unanswered& unanswered, const Frame& frame, ByteView bytes, Time now) {
  const std::uint8_t slave = unanswered.slave;
  if (!active_ || frame.transaction != transaction_) {
    traffic_.discarded(Discard::late, bytes, now);
    // A reply that comes right after the next request was held back by the server, and a longer timeout would not help.
    const bool was_held_back = active_ && now - began_ <= active_->usual_latency;
    events_.push_back(
        {LineEvent::late, slave, copy_of(frame.pdu), was_held_back ? 0s : now - unanswered.sent, unanswered.sent});
    heard_earlier_reply_ = true;
  } else if (reply_fits(unanswered.request, frame.pdu, ledgers_[slave].quirks())) {
    traffic_.accepted(bytes, now);
    finish({LineEvent::answered, slave, standard_form(unanswered.request, frame.pdu), now - began_, began_}, now);
  } else {
    traffic_.discarded(Discard::mismatch, bytes, now);
    events_.push_back({LineEvent::mismatch, slave, copy_of(frame.pdu)});
    unmatched_frame_ = copy_of(bytes);
    // The request stays unanswered, since its true reply may yet come.
    return;
  }
  std::erase_if(unanswered_, [&](const Unanswered& each) { return each.transaction == frame.transaction; });
}

void MbapMaster::take_by_ledger(std::uint8_t slave, const Frame& frame, ByteView bytes, Time now) {
  using Match = Ledger::Match;
  const bool awaited = active_ && active_->slave == slave;
  const Match match = ledgers_[slave].settle(frame.pdu, awaited ? active_->serves_from : never);
  const bool is_prompt = awaited && now - began_ <= active_->usual_latency;
  if (awaited && match.kind == Match::answer) {
    traffic_.accepted(bytes, now);
    // After a reload has changed the quirks, a request that awaits its id can be settled here. Its id must not linger,
    // or a later request that is given the same one would be taken for this.
    std::erase_if(unanswered_, [&](const Unanswered& each) { return each.transaction == transaction_; });
    const Bytes reply = standard_form(active_->request, frame.pdu);
    return finish({LineEvent::answered, slave, reply, now - began_, match.oldest}, now);
  }
  const bool is_unproven = awaited && match.kind == Match::unproven;
  traffic_.discarded(is_unproven || is_prompt ? Discard::unproven : Discard::late, bytes, now);
  if (is_unproven) {
    unproven_reply_ = standard_form(active_->request, frame.pdu);
    give_up_at_ = active_->end_after_unproven(give_up_at_, now);
  }
  // A reply that may have been in time is given no latency, so that the device does not count as slow.
  events_.push_back(
      {LineEvent::late, slave, copy_of(frame.pdu), is_unproven || is_prompt ? 0s : now - match.newest, match.oldest});
}

std::vector<LineEvent> MbapMaster::advance(Time now) {
  if (active_ && now >= give_up_at_) give_up(now);
  return std::exchange(events_, {});
}

void MbapMaster::give_up(Time now) {
  // is_broken() asks for a new connection before the ids wrap around to this one.
  if (!first_timed_out_) first_timed_out_ = transaction_;
  const bool has_partial_frame = !std::ranges::all_of(stream_, is_filler);
  LineEvent event{active_->broadcast ? LineEvent::answered : LineEvent::timed_out, active_->slave};
  if (!unproven_reply_.empty()) {
    event = {LineEvent::unproven, event.slave, unproven_reply_};
  } else {
    event.suspected_quirks =
        recognize_quirks_in_mbap({transaction_, event.slave, active_->request},
                                 has_partial_frame ? stream_ : unmatched_frame_, ledgers_[event.slave].quirks());
    event.heard_garbage =
        has_partial_frame || (unmatched_frame_.empty() && !std::ranges::all_of(traffic_.unexplained(), is_filler));
  }
  // If the rest of a half-sent reply never comes, the next reply's bytes would be taken for it. And a server that
  // gives each request the reply to the one before never catches up.
  out_of_step_ = out_of_step_ || event.heard_garbage || heard_earlier_reply_;
  finish(std::move(event), now);
}

void MbapMaster::finish(LineEvent event, Time now) {
  assert(active_ && event.ends_exchange());
  events_.push_back(std::move(event));
  active_.reset();
  last_ended_ = now;
}

// An id whose reply may still come is not used again on the same connection.
bool MbapMaster::is_broken() const {
  return out_of_step_ || first_timed_out_ == static_cast<std::uint16_t>(transaction_ + 1);
}

void MbapMaster::discard_partial_frame(Time now) {
  if (!stream_.empty()) traffic_.discarded(Discard::cut_short, std::exchange(stream_, {}), now);
}

void MbapMaster::reset(Time now) {
  discard_partial_frame(now);
  active_.reset();
  events_.clear();
  first_timed_out_.reset();
  unanswered_.clear();
  out_of_step_ = false;
}

}  // namespace modmux
