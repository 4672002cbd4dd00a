#pragma once

#include "gateway/line/ledgers.hpp"
#include "gateway/line/traffic_log.hpp"

namespace modmux {

// One request to be sent, and how to wait for its reply.
struct Exchange {
  std::uint8_t slave = 0;
  Bytes request;       // The PDU.
  Duration timeout{};  // For a broadcast, this is the turnaround delay.
  bool broadcast = false;
  std::string_view purpose;      // The frame's label in the traffic log, such as "poll" or "retry".
  Time serves_from = never;      // A reply to the same request serves as well, if that was sent then or later.
  Duration usual_latency{};      // A frame that comes this soon is no evidence of a slow device.
  bool listens_in_full = false;  // Wait out the whole timeout even after an unproven reply.
  bool expects_no_echo = false;  // Assume that the adapter does not echo, though that has not been learned.

  // When to stop listening, instead of at `usual_end`, after an unproven reply, which is one that may be an earlier
  // request's. If it was, the true reply is close behind.
  Time end_after_unproven(Time usual_end, Time now) const {
    return std::max(now + std::min(usual_latency, timeout), listens_in_full ? usual_end : now);
  }
};

// Something that a Master reports to its bus.
struct LineEvent {
  enum Kind {
    // These end the exchange.
    answered,  // The reply came, or a broadcast's turnaround delay has passed.
    unproven,  // A fitting reply came, but it may be an earlier request's.
    garbled,   // The reply was probably destroyed, by noise or by another master.
    timed_out,
    // These can come at any time.
    late,           // A reply has settled a request, but is late, unproven or damaged.
    mismatch,       // An intact frame answers no request.
    foreign_write,  // Another master has sent something other than a read.
  };

  Kind kind;
  std::uint8_t slave = 0;
  Bytes reply;              // The PDU, or empty if none came.
  Duration latency{};       // The response time. For a late reply, it is the least that it can have been.
  Time sent;                // For an answer or a late reply, the earliest sending that it can belong to.
  bool was_silent = false;  // Not a byte was heard during the exchange.
  // These two are set only when an exchange ends without a reply.
  bool heard_garbage = false;
  Quirks suspected_quirks;  // With these quirks, the discarded bytes would have been a valid reply.
  // When the last byte was heard on a serial line. A frame that only silence can end is reported later than that.
  Time last_byte_at = never;

  bool ends_exchange() const { return kind <= timed_out; }
};

// The Modbus master of one bus: the framing and timing of one exchange at a time. It does no I/O and has no clock.
// Bytes and the time go in; frames, events and deadlines come out.
//
// The Bus owns it. It calls begin() no sooner than ready_at(), passes all input to hear(), and calls advance() after
// input and at deadline(). It may begin the next exchange only after an event has ended this one, or after reset().
class Master {
 public:
  virtual ~Master() = default;

  // When the line will have been silent for long enough, if nothing more is heard.
  virtual Time ready_at() const = 0;
  // Starts an exchange, and returns the frame that the caller must send at once.
  virtual Bytes begin(const Exchange& exchange, Time now) = 0;
  virtual void hear(ByteView bytes, Time now) = 0;
  // Applies the timeouts, and returns the events since the last call.
  virtual std::vector<LineEvent> advance(Time now) = 0;
  // When advance() must be called even if nothing is heard.
  virtual Time deadline() const = 0;
  // Reports that the link was opened or closed. An exchange under way ends without an event.
  virtual void reset(Time now) = 0;

  // Reports that nothing more will be heard. A frame that only silence can end has then ended, and no better reply will
  // follow an unproven one.
  virtual void end_of_input(Time /*now*/) {}
  // Forgets whether the adapter echoes, since another adapter may have taken its place.
  virtual void forget_echo() {}
  // Whether the adapter is configured or known to hear its own frames.
  virtual Echo echo() const { return Echo::absent; }
  // Whether this request must wait for a read that shows something about the link: whether the adapter echoes, if an
  // echo could pass for this request's reply, or the serial number of a Solarman stick.
  virtual bool needs_a_read_first(std::uint8_t /*slave*/, ByteView /*request*/) const { return false; }
  // Whether only a new connection can bring the stream back in step.
  virtual bool is_broken() const { return false; }
};

// Makes the master for the bus's framing. All three arguments must outlive it.
std::unique_ptr<Master> master_for(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic);

}  // namespace modmux
