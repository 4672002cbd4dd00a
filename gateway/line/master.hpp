#pragma once

#include "gateway/line/ledgers.hpp"
#include "gateway/line/traffic_log.hpp"

namespace modmux {

struct Exchange {
  std::uint8_t slave = 0;
  Bytes request;
  Duration timeout{};  // for a broadcast, the turnaround delay
  bool broadcast = false;
  std::string_view purpose;
  Time asked = never;            // a reply to the same request, sent then or later, serves as well
  Duration usual_latency{};      // a frame that comes this soon is no evidence of a slow device
  bool listens_in_full = false;  // for the whole timeout, also after a reply that may be an earlier request's
  bool expects_no_echo = false;  // though that has not been learned yet

  // When to stop listening after such a reply. If it was an earlier request's, the true one is close behind.
  Time end_after_unproven(Time usual_end, Time now) const {
    return std::max(now + std::min(usual_latency, timeout), listens_in_full ? usual_end : now);
  }
};

struct LineEvent {
  enum Kind {
    // These end the exchange.
    answered,
    unproven,  // a fitting reply came, which may be an earlier request's
    garbled,   // so was what probably was the reply
    timed_out,
    // These can come at any time.
    late,      // or otherwise of no use, but it has settled a request
    mismatch,  // an intact frame that answers no request
    foreign_write,
  };

  Kind kind;
  std::uint8_t slave = 0;
  Bytes reply;
  Duration latency{};       // of a late reply, the least that it can have been
  Time sent;                // of an answer or a late reply, the earliest sending that it can belong to
  bool was_silent = false;  // not a byte was heard during the exchange
  // Of an exchange without a reply:
  bool heard_garbage = false;
  Quirks cure;  // under which what was discarded would have been one
  // Of a frame that only silence could end, which is therefore reported later:
  Time last_byte_at = never;

  bool ends_exchange() const { return kind <= timed_out; }
};

// The framing and timing of one exchange at a time. Bytes and the time go in; frames, events and deadlines come out.
class Master {
 public:
  virtual ~Master() = default;

  // When the line will have been silent for long enough, if nothing more is heard.
  virtual Time ready_at() const = 0;
  // The frame to send now.
  virtual Bytes begin(const Exchange& exchange, Time now) = 0;
  virtual void hear(ByteView bytes, Time now) = 0;
  virtual std::vector<LineEvent> advance(Time now) = 0;
  virtual Time deadline() const = 0;
  // The port was opened or closed. An exchange under way ends without an event.
  virtual void reset(Time now) = 0;

  // Nothing more will be heard, so a frame that only silence can end has ended, and no better reply will follow.
  virtual void end_of_input(Time /*now*/) {}
  // Another adapter may have taken its place.
  virtual void forget_echo() {}
  virtual Echo echo() const { return Echo::absent; }
  // Whether any read must first show something about the link: an echo that could pass for this request's reply, or
  // the serial number of a stick.
  virtual bool needs_a_read_first(std::uint8_t /*slave*/, ByteView /*request*/) const { return false; }
  // Whether only a new connection can bring the stream back in step.
  virtual bool is_broken() const { return false; }
};

// The master for the bus's framing.
std::unique_ptr<Master> master_for(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic);

}  // namespace modmux
