#pragma once

#include "gateway/core/udp_clients.hpp"
#include "gateway/io/links/drop_log.hpp"
#include "gateway/io/loop/event_loop.hpp"
#include "gateway/io/sockets/datagram_socket.hpp"

namespace modmux {

// Does the I/O of one UDP listener: it gives the datagrams that arrive to UdpClients, and sends the answers that this
// produces. Listeners owns it, and uses it on the loop's thread.
class UdpListener {
 public:
  // `writes` keeps a repeated datagram from writing twice, and must outlive the listener.
  // Throws std::system_error if the address cannot be bound.
  UdpListener(EventLoop& loop, Gateway& gateway, DropLog& drops, RecentWrites& writes, const Endpoint& address);
  ~UdpListener() { clients_.forget_all(Clock::now()); }
  UdpListener(const UdpListener&) = delete;
  UdpListener& operator=(const UdpListener&) = delete;

  const Endpoint& address() const { return socket_.address(); }
  const UdpClients& clients() const { return clients_; }
  // Takes and sends a deferred answer. Returns false, and leaves the answer alone, if it is for none of this listener's
  // clients.
  bool take(DeferredAnswer& deferred);
  // Forgets the clients that have fallen silent, or that the gateway's current settings do not admit.
  void expire_clients();

 private:
  void receive();
  void flush();

  DropLog& drops_;
  DatagramSocket socket_;
  UdpClients clients_;
  Watch watch_;
  Timer expiry_timer_;
};

}  // namespace modmux
