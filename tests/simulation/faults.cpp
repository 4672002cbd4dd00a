#include "tests/simulation/faults.hpp"

#include "protocol/modbus/rtu.hpp"

namespace modmux::sim {
namespace {

// Picks noise: the bytes that an unbiased line gives when a driver switches, or bytes that look like the start of a
// frame, or none.
Bytes stray_bytes(unsigned variant, ByteView reply) {
  const std::array<Bytes, 5> kinds{{{0x00}, {0xFF}, {0x00, 0xFF, 0x01}, copy_of(reply.first(2)), {}}};
  return kinds[variant % kinds.size()];
}

}  // namespace

Transmission spoil(Bytes reply, Fault fault, unsigned variant, Duration delay) {
  if (reply.empty()) return {};
  switch (fault) {
    case Fault::lost: return {};
    case Fault::late: return {reply, delay};
    case Fault::damaged: reply[variant % reply.size()] ^= low_byte(1U << (variant / 256 % 8)); break;
    case Fault::cut_short: reply.resize(1 + variant % (reply.size() - 2)); break;
    case Fault::other_slave: return {rtu_frame(low_byte(reply[0] % last_slave_address + 1), pdu_of_rtu(reply))};
    case Fault::wrong_size: return {rtu_frame(reply[0], Bytes{function::read_holding, 0})};
    case Fault::noisy: {
      Bytes noisy = stray_bytes(variant, reply);
      append(noisy, reply);
      append(noisy, stray_bytes(variant / 5 % 2, reply));
      return {noisy};
    }
  }
  return {reply};
}

}  // namespace modmux::sim
