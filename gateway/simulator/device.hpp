#pragma once

#include <functional>

#include "protocol/base/bytes.hpp"
#include "protocol/modbus/line_speed.hpp"

namespace modmux::sim {

// The bytes that a faulty device sends in place of its reply, and how much later than usual it sends them.
struct Transmission {
  Bytes bytes;
  Duration delay{};
};

// The timing and faults of a simulated slave; a subclass supplies its registers. It handles its requests one at a time,
// in order. For each request, its Line calls hears(), then answer(), and then schedule() if there is a reply. Tests and
// the demo set the public members to give it its behaviour.
class Device {
 public:
  virtual ~Device() = default;

  // Whether the device takes notice of a request PDU whose frame started at `began`.
  bool hears(ByteView request, Time began) const {
    return awake && began >= deaf_until_ && !(ignores && ignores(request));
  }
  // Carries out a request PDU. Returns the reply PDU, which is empty if the device does not reply.
  virtual Bytes answer(std::uint8_t address, ByteView request, Time now) = 0;
  // Applies `fault` to the reply frame, and returns when the device starts to send it.
  Time schedule(Bytes& frame, Time request_ended, const LineSpeed& speed);

  // The time from the end of a request to the start of its reply.
  Duration latency = 10ms;
  // How long the device ignores requests after the end of each of its replies.
  Duration deaf_for{};
  // While this is false the device ignores everything, as an inverter does at night.
  bool awake = true;
  // The device sends and expects the two bytes of the CRC in the wrong order.
  bool swaps_crc = false;
  // If set, the device ignores the requests for which this returns true.
  std::function<bool(ByteView request)> ignores;
  // If set, this is given each reply frame, and returns what is sent instead.
  std::function<Transmission(Bytes frame)> fault;

 private:
  Time busy_until_ = long_ago;
  Time deaf_until_ = long_ago;
};

}  // namespace modmux::sim
