#pragma once

#include <list>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "gateway/io/drivers/connection.hpp"
#include "gateway/io/drivers/serial_listener.hpp"
#include "gateway/io/drivers/udp_listener.hpp"
#include "gateway/io/links/pending_handshakes.hpp"
#include "gateway/io/sockets/acceptor.hpp"

namespace modmux {

// Serial ports that were opened at the start, by their configured paths. The link is null if the port did not open.
using OpenLinks = std::map<std::string, std::unique_ptr<Link>>;

// Everything by which Modbus clients reach the gateway: the TCP and TLS listeners with their connections, the UDP
// listeners, and the ports of serial masters. It admits clients, enforces the connection limit, and takes each deferred
// answer to its client.
//
// Service owns it, and uses it on the loop's thread. For each configuration it calls bind() first, then configures the
// gateway, and then calls the two reconfigure functions.
class Listeners {
 public:
  Listeners(EventLoop& loop, Gateway& gateway, DropLog& drops)
      : loop_(loop),
        gateway_(gateway),
        drops_(drops),
        handshakes_(loop, drops, Drop::handshake_failed, "the TLS handshake") {}
  Listeners(const Listeners&) = delete;
  Listeners& operator=(const Listeners&) = delete;

  // Listens at the addresses of these listeners, and at no others. Returns a problem for each address that cannot be
  // bound. Open connections are not touched.
  Problems bind(const std::vector<ListenerSettings>& wanted);
  // Closes the listening TCP sockets and the unfinished handshakes. Established clients stay.
  void stop_accepting();
  // Applies the gateway's current settings to the TCP and UDP clients. It drops those that no listener admits, and then
  // evicts connections until at most `limit` are left.
  void reconfigure_connections(std::size_t limit);
  // Starts and stops serial listeners to match the gateway's current settings. A new one takes its port from `links`,
  // if it is there.
  void reconfigure_serial_ports(OpenLinks links);
  // Gives each answer to its client, and discards it if that client has left.
  void deliver(std::vector<DeferredAnswer> answers);
  // Fills in the parts of `status` that concern clients.
  void report(Status& status) const;
  std::vector<SerialMasterStatus> serial_masters() const;
  // Returns nothing if no serial master has that client id.
  std::optional<Traffic> traffic_of_serial_master(std::uint64_t id) const;

 private:
  // Checks a new connection against its listener's `allow`, and passes it to the TLS handshake or to connect().
  void admit(Accepted accepted);
  void begin_handshake(const std::shared_ptr<Client>& client, Descriptor socket);
  // Starts serving a client that has been admitted.
  void connect(const std::shared_ptr<Client>& client, std::unique_ptr<Link> link);
  void note_accept_failure(const std::runtime_error& error);
  void handle_event(Connection& connection, Connection::Event event);
  void evict(std::uint64_t client_id);
  void close(std::uint64_t client_id);

  EventLoop& loop_;
  Gateway& gateway_;
  // Counts and logs the clients that are disconnected or turned away.
  DropLog& drops_;
  std::list<Acceptor> acceptors_;
  // Each UDP listener's recent writes, by its address, which keep a repeated datagram from writing twice. They are kept
  // here so that they survive when a rejected reload closes a listener and opens it again.
  std::map<std::string, RecentWrites> recent_writes_;
  std::list<UdpListener> udp_listeners_;
  PendingHandshakes handshakes_;
  // Chooses which connection to evict. It gets its real limit from reconfigure_connections().
  Admission admission_{/*limit=*/0};
  // Both maps are keyed by client id.
  std::map<std::uint64_t, Connection> connections_;
  std::map<std::uint64_t, SerialListener> serial_ports_;
  std::uint64_t accepted_count_ = 0;
  log::RateLimitedWarning wrong_length_warning_;
};

}  // namespace modmux
