#pragma once

#include "gateway/base/datagram.hpp"
#include "gateway/io/loop/descriptor.hpp"

namespace modmux {

// A bound UDP socket. On a machine with several addresses, it answers from the one that was asked.
class DatagramSocket {
 public:
  static constexpr std::size_t longest_datagram = 2048;

  // "[::]" takes IPv4 too. Throws std::system_error.
  explicit DatagramSocket(const Endpoint& address);

  const Endpoint& address() const { return address_; }
  int descriptor() const { return socket_.get(); }
  // Nothing if none waits.
  std::optional<Datagram> receive() const;
  // One that the network does not take is lost, as any may be.
  void send(Datagram datagram) const;

 private:
  Endpoint address_;
  Descriptor socket_;
};

}  // namespace modmux
