#pragma once

#include "gateway/core/udp_clients.hpp"
#include "gateway/io/links/drop_log.hpp"
#include "gateway/io/loop/event_loop.hpp"
#include "gateway/io/sockets/datagram_socket.hpp"

namespace modmux {

// Moves datagrams between a socket and its senders.
class UdpListener {
 public:
  // Throws std::system_error.
  UdpListener(EventLoop& loop, Gateway& gateway, DropLog& drops, RecentWrites& writes, const Endpoint& address);
  ~UdpListener() { senders_.forget_all(Clock::now()); }
  UdpListener(const UdpListener&) = delete;
  UdpListener& operator=(const UdpListener&) = delete;

  const Endpoint& address() const { return socket_.address(); }
  const UdpClients& senders() const { return senders_; }
  // False if it is for none of its senders.
  bool take(DeferredAnswer& answer);
  void review();

 private:
  void receive();
  void flush();

  DropLog& drops_;
  DatagramSocket socket_;
  UdpClients senders_;
  Watch watch_;
  Timer next_review_;
};

}  // namespace modmux
