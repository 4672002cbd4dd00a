#pragma once

#include <cstdint>
#include <exception>
#include <optional>
#include <set>

#include "protocol/modbus/habits.hpp"
#include "protocol/modbus/line_speed.hpp"
#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/reading.hpp"

// The logic of `modmux scan`, `read` and `write`. It reaches the line only through a Reader, which cannot write.
namespace modmux::commissioning {

// One read that a command sends straight to a device, bypassing routes and the cache, and how to treat that device.
struct DirectRead {
  std::uint8_t slave = 0;
  Range range;
  Duration timeout = 1s;
  unsigned retries = 0;
  Duration gap{};              // The pause that the device needs between its reply and the next request.
  std::optional<Range> probe;  // A harmless read with which the bus may check that the device is there.
  // Makes the bus first forget the slave's unanswered requests. This read is then sent at once, with no probe before
  // it, at the risk that a late reply to an earlier request is taken for its reply.
  bool forgets_unanswered = false;
  Habits habits;  // The device's quirks (ways of bending the protocol), and its limits on size and timing.
};

// What came of a DirectRead, and what else was heard on the line meanwhile.
struct DirectReadResult {
  enum Kind {
    data,        // The device returned the registers.
    wrong_size,  // The device replied, but not with the number of registers that was asked for.
    refusal,     // The device replied with an exception.
    zeros,       // The device returned all zeros, which its profile says means an error.
    silence,     // No valid reply came, or a gateway in between reported that it cannot reach the device.
    garbled,     // Bytes came, but they made no valid frame.
  };

  Kind kind = silence;
  SharedReading reading;  // Null unless the kind is `data`.
  // With `refusal`, the device's exception. With `silence`, the 0A or 0B of a gateway in between, if it sent one.
  std::optional<Exception> exception;
  // False if the bus did not send the read, as when the slave has stopped answering probes.
  bool was_sent = true;
  // The slaves whose intact frames came late, or fitted no request.
  std::set<std::uint8_t> overheard;
  bool heard_other_master = false;
  Quirks needed_quirks;  // The quirks with which the bytes that were heard would have been a valid reply.
  Bytes reply;           // With `wrong_size`, the PDU that the device sent.

  // Whether the device itself replied, which proves that it is there.
  bool is_from_device() const { return kind != silence && kind != garbled; }
};

// Thrown when the user stops a command, with Ctrl-C or SIGTERM.
struct Interrupted : std::exception {};

// A source of registers for the commissioning logic: the real line (BusReader), or traffic that was overheard on it
// (Census). A read blocks until its result is known. It throws Interrupted if the user stops the command, and
// std::runtime_error if the port fails.
class Reader {
 public:
  virtual ~Reader() = default;
  // Sets the baud rate and character format for the reads that follow.
  virtual void set_speed(const LineSpeed& speed) = 0;
  virtual DirectReadResult read(const DirectRead& request) = 0;
};

}  // namespace modmux::commissioning
