#include "gateway/line/solarman_master.hpp"

#include <cassert>
#include <utility>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {

Bytes SolarmanMaster::begin(const Exchange& exchange, Time now) {
  assert(!active_);
  sequence_ = next_sequence();
  unanswered_[sequence_] = true;
  active_ = exchange;
  began_ = now;
  // The stick answers only once its own line has carried the request and the whole reply.
  const std::size_t reply_size = exchange.broadcast ? 0 : expected_reply_size(exchange.request);
  give_up_at_ = now + exchange.timeout + bus_.link.exchange_time(exchange.request.size(), reply_size);
  // `logger` is the stick's serial number. While that is unknown 0 is sent, in the hope that the refusal reveals it.
  Bytes frame = solarman_request(bus_.link.logger.value_or(heard_serial_number_.value_or(0)),
                                 {sequence_, exchange.slave, exchange.request, ledgers_[exchange.slave].quirks()});
  traffic_.sent(exchange.purpose, frame, now);
  return frame;
}

void SolarmanMaster::hear(ByteView bytes, Time now) {
  append(stream_, bytes);
  ByteView rest = stream_;
  // `strays` counts the bytes at the front of `rest` at which no envelope begins.
  for (std::size_t strays = 0;;) {
    const SolarmanEnvelope envelope = parse_solarman(rest.subspan(strays));
    if (envelope.state == Parsed::invalid) {
      ++strays;
      continue;
    }
    if (strays > 0) traffic_.discarded(Discard::damaged, rest.first(strays), now);
    rest = rest.subspan(std::exchange(strays, 0));
    if (envelope.state == Parsed::need_more) break;
    take(envelope, rest.first(envelope.size), now);
    rest = rest.subspan(envelope.size);
  }
  drop_front(stream_, stream_.size() - rest.size());
}

void SolarmanMaster::take(const SolarmanEnvelope& envelope, ByteView bytes, Time now) {
  // A request can only be the gateway's own, sent back.
  if (envelope.kind == SolarmanEnvelope::request) return traffic_.discarded(Discard::echo, bytes, now);
  if (envelope.logger != 0) heard_serial_number_ = envelope.logger;
  // A heartbeat can bear the sequence byte of the last request.
  if (envelope.kind == SolarmanEnvelope::other) return traffic_.discarded(Discard::noise, bytes, now);
  const bool was_owed = unanswered_[envelope.sequence];
  if (!active_ || envelope.sequence != sequence_ || active_->broadcast) {
    unanswered_[envelope.sequence] = false;
    return traffic_.discarded(was_owed ? Discard::late : Discard::mismatch, bytes, now);
  }
  const Quirks quirks = ledgers_[active_->slave].quirks();
  const auto frame = frame_in(envelope, quirks);
  const bool is_right_slave = frame && (frame->unit == active_->slave || quirks.has(Quirk::any_reply_address));
  if (is_right_slave && reply_fits(active_->request, frame->pdu, quirks)) {
    traffic_.accepted(bytes, now);
    unanswered_[sequence_] = false;
    return finish({.kind = LineEvent::answered,
                   .reply = standard_form(active_->request, frame->pdu),
                   .latency = now - began_,
                   .sent = began_});
  }
  // Content too short for a frame is the stick's own error code: the inverter was silent, or the serial number wrong.
  // That counts as a miss, and not as the inverter's exception.
  const bool is_stick_error = envelope.content.size() <= rtu_overhead;
  traffic_.discarded(frame || is_stick_error ? Discard::mismatch : Discard::damaged, bytes, now);
  // After any other bad reply, the true one may yet come.
  if (!is_stick_error) return;
  if (bus_.link.logger && heard_serial_number_ && bus_.link.logger != heard_serial_number_) {
    setup_warning_.raise(now,
                         "bus {}: the stick's serial number is {}, but `logger` says {}; correct or remove the key",
                         bus_.name, *heard_serial_number_, *bus_.link.logger);
  }
  unanswered_[sequence_] = false;
  finish({LineEvent::timed_out});
}

std::vector<LineEvent> SolarmanMaster::advance(Time now) {
  if (active_ && now >= give_up_at_) {
    if (!heard_serial_number_) {
      setup_warning_.raise(
          now,
          "bus {}: nothing has come from a Solarman stick; set `logger` to its serial number, or for an "
          "Ethernet stick, which speaks Modbus TCP, use tcp:// in `port`",
          bus_.name);
    }
    // The start of an envelope whose rest never came would swallow the next.
    discard_partial_frame(now);
    finish({active_->broadcast ? LineEvent::answered : LineEvent::timed_out});
  }
  return std::exchange(events_, {});
}

void SolarmanMaster::finish(LineEvent event) {
  assert(active_ && event.ends_exchange());
  event.slave = active_->slave;
  events_.push_back(std::move(event));
  active_.reset();
}

void SolarmanMaster::discard_partial_frame(Time now) {
  if (!stream_.empty()) traffic_.discarded(Discard::cut_short, std::exchange(stream_, {}), now);
}

void SolarmanMaster::reset(Time now) {
  discard_partial_frame(now);
  active_.reset();
  events_.clear();
  unanswered_.reset();
}

}  // namespace modmux
