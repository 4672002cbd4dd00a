#pragma once

#include <optional>
#include <set>

#include "protocol/modbus/habits.hpp"
#include "protocol/modbus/line_speed.hpp"
#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/reading.hpp"

// What the commands that use a line decide. They get onto it through a Reader, which cannot write.
namespace modmux::commissioning {

struct DirectRead {
  std::uint8_t slave = 0;
  Range range;
  Duration timeout = 1s;
  unsigned retries = 0;
  Duration gap{};
  std::optional<Range> probe;
  // Forgets the slave's unanswered requests first, so that this very read goes out and a late reply may answer it.
  bool forgets_unanswered = false;
  Habits habits;
};

struct DirectReadResult {
  enum Kind {
    data,
    wrong_size,  // a reply that cannot be read as the registers asked for
    refusal,     // the device's own exception
    zeros,       // which its profile says are an error
    silence,
    garbled,
  };

  Kind kind = silence;
  SharedReading reading;
  std::optional<Exception> exception;  // with silence, another gateway's word for it
  bool was_sent = true;                // not if the slave has stopped answering probes
  std::set<std::uint8_t> overheard;    // slaves whose intact frames came late, or fitted no request
  bool heard_other_master = false;
  Quirks needed_quirks;  // under which what was heard would have been an answer
  Bytes reply;           // of its own size

  bool is_from_device() const { return kind != silence && kind != garbled; }
};

// The user has asked to stop.
struct Interrupted : std::exception {};

// One read at a time. Both functions throw Interrupted, and std::runtime_error if the port fails.
class Reader {
 public:
  virtual ~Reader() = default;
  virtual void set_speed(const LineSpeed& speed) = 0;
  virtual DirectReadResult read(const DirectRead& question) = 0;
};

}  // namespace modmux::commissioning
