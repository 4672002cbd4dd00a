#pragma once

#include <optional>

#include "gateway/base/datagram.hpp"
#include "gateway/io/loop/descriptor.hpp"

namespace modmux {

// The bound, non-blocking socket of a UDP listener. It notes the local address to which each datagram was sent, so that
// a machine with several addresses answers from the one that the client used.
class DatagramSocket {
 public:
  // A longer datagram is cut off at this many bytes, which is far more than any Modbus frame has.
  static constexpr std::size_t longest_datagram = 2048;

  // A socket at "[::]" receives IPv4 datagrams too. Throws std::system_error.
  explicit DatagramSocket(const Endpoint& address);

  const Endpoint& address() const { return address_; }
  int descriptor() const { return socket_.get(); }
  // Returns the next datagram, or nothing if none is waiting.
  std::optional<Datagram> receive() const;
  // Sends from `datagram.local` to `datagram.peer`. A failure is ignored, since UDP may lose any datagram.
  void send(Datagram datagram) const;

 private:
  Endpoint address_;
  Descriptor socket_;
};

}  // namespace modmux
