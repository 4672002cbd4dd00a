#pragma once

#include <list>

#include "gateway/io/drivers/connection.hpp"
#include "gateway/io/drivers/serial_listener.hpp"
#include "gateway/io/drivers/udp_listener.hpp"
#include "gateway/io/links/pending_handshakes.hpp"
#include "gateway/io/sockets/acceptor.hpp"

namespace modmux {

// By their ports.
using OpenLinks = std::map<std::string, std::unique_ptr<Link>>;

// Where Modbus clients come in: the listening sockets with their connections or senders, and serial masters' ports.
class Listeners {
 public:
  Listeners(EventLoop& loop, Gateway& gateway, DropLog& drops)
      : loop_(loop),
        gateway_(gateway),
        drops_(drops),
        handshakes_(loop, drops, Drop::handshake_failed, "the TLS handshake") {}
  Listeners(const Listeners&) = delete;
  Listeners& operator=(const Listeners&) = delete;

  // Listens at exactly these addresses, as far as it can. Open connections are not touched.
  Problems bind(const std::vector<ListenerSettings>& wanted);
  void stop_accepting();
  // Applies the gateway's settings to open connections, and closes those that no listener admits any more.
  void review_connections(std::size_t limit);
  // Has a driver for exactly the serial listeners of the gateway's settings.
  void review_serial_ports(OpenLinks links);
  void deliver(std::vector<DeferredAnswer> answers);
  void report(Status& status) const;
  std::optional<Traffic> traffic_of_serial_master(std::uint64_t id) const;

 private:
  void admit(Accepted accepted);
  void begin_handshake(const std::shared_ptr<Client>& client, Descriptor socket);
  void connect(const std::shared_ptr<Client>& client, std::unique_ptr<Link> link);
  void note_accept_failure(const std::runtime_error& error);
  void hear_of(Connection& connection, Connection::News news);
  void evict(std::uint64_t client_id);
  void close(std::uint64_t client_id);

  EventLoop& loop_;
  Gateway& gateway_;
  DropLog& drops_;
  std::list<Acceptor> acceptors_;
  // By address. They outlast a listener that a rejected reload has closed and opened again.
  std::map<std::string, RecentWrites> recent_writes_;
  std::list<UdpListener> udp_listeners_;
  PendingHandshakes handshakes_;
  Admission admission_{0};
  std::map<std::uint64_t, Connection> connections_;
  std::map<std::uint64_t, SerialListener> serial_ports_;
  std::uint64_t accepted_ = 0;
  log::RateLimitedWarning wrong_length_;
};

}  // namespace modmux
