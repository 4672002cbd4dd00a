#include "gateway/io/drivers/listeners.hpp"

#include <algorithm>
#include <cassert>

#include "gateway/io/links/open_link.hpp"
#include "gateway/io/links/tcp_link.hpp"
#include "gateway/io/links/tls_link.hpp"
#include "gateway/io/sockets/socket_options.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// When descriptors run out, this many clients are evicted. One would do for the new client, but a serial port may need
// descriptors to reopen too.
constexpr int evictions_after_failure = 4;
// A role is the text in a client's TLS certificate that access rules go by. The status shows only this much of it.
constexpr std::size_t longest_role_shown = 64;

Endpoint address_of(const Acceptor& acceptor) { return acceptor.socket()->address(); }

ClientStatus status_of(const Client& client) {
  const PeerCertificate none;
  const PeerCertificate& certificate = client.certificate ? *client.certificate : none;
  return {.id = client.id,
          .address = client.place(),
          .host = client.host,
          .listener = client.listener->name(),
          .priority = to_string(client.listener->priority),
          .connected = client.connected,
          .last_request = client.last_request,
          .requests = client.requests,
          .exceptions = client.exceptions,
          .line_time = client.line_time,
          .certificate = certificate.name,
          .role = printable(certificate.role.value_or("").substr(0, longest_role_shown))};
}

}  // namespace

Problems Listeners::bind(const std::vector<ListenerSettings>& wanted) {
  const auto is_wanted = [&](const Endpoint& address, bool for_datagrams) {
    return std::ranges::any_of(wanted, [&](const ListenerSettings& each) {
      return each.address == address && each.takes_datagrams() == for_datagrams;
    });
  };
  // Unwanted sockets are closed first, since a new address may overlap an old one, as 0.0.0.0 does any other.
  acceptors_.remove_if([&](const Acceptor& each) { return !is_wanted(address_of(each), /*for_datagrams=*/false); });
  udp_listeners_.remove_if([&](const UdpListener& each) { return !is_wanted(each.address(), /*for_datagrams=*/true); });
  Problems problems;
  for (const ListenerSettings& listener : wanted) {
    try {
      if (listener.takes_datagrams()) {
        if (std::ranges::count(udp_listeners_, listener.address, &UdpListener::address) == 0)
          udp_listeners_.emplace_back(loop_, gateway_, drops_, recent_writes_[to_string(listener.address)],
                                      listener.address);
      } else if (!listener.is_serial() && std::ranges::count(acceptors_, listener.address, address_of) == 0) {
        acceptors_.emplace_back(loop_, std::make_shared<ListeningSocket>(listener.address),
                                Acceptor::Handlers{[this](Accepted accepted) { admit(std::move(accepted)); },
                                                   [this](const auto& error) { note_accept_failure(error); }});
      }
    } catch (const std::system_error& error) {
      problems.push_back({listener.place, explain_listen_error(listener.address, error.code())});
    }
  }
  return problems;
}

void Listeners::stop_accepting() {
  acceptors_.clear();
  handshakes_.clear();
}

void Listeners::reconfigure_connections(std::size_t limit) {
  // The reload has been accepted by now, so the writes of UDP listeners that it has removed can be forgotten.
  std::erase_if(recent_writes_, [&](const auto& each) {
    return std::ranges::count(udp_listeners_, each.first, [](const auto& udp) { return to_string(udp.address()); }) ==
           0;
  });
  for (UdpListener& listener : udp_listeners_) listener.expire_clients();
  for (auto next = connections_.begin(); next != connections_.end();) {
    // The iterator moves on first, since close() erases the connection.
    Client& client = (next++)->second.client();
    // readmit() moves the client to its listener in the new settings, and returns false if none accepts it.
    if (gateway_.readmit(client)) continue;
    drops_.note(Drop::reconfigured, client.address, "the new configuration does not admit it");
    close(client.id);
  }
  admission_.set_limit(limit);
  while (admission_.is_over_limit()) evict(*admission_.next_to_go());
}

void Listeners::reconfigure_serial_ports(OpenLinks links) {
  std::erase_if(serial_ports_, [&](const auto& each) { return !gateway_.readmit(each.second.client()); });
  for (const ListenerSettings& listener : gateway_.settings().listeners) {
    // Pointers can be compared, since readmit() has pointed each remaining client into the current settings.
    const auto is_its_driver = [&](const auto& each) { return each.second.client().listener.get() == &listener; };
    if (!listener.is_serial() || std::ranges::any_of(serial_ports_, is_its_driver)) continue;
    const auto client = gateway_.new_client(gateway_.share(&listener), Clock::now());
    serial_ports_.try_emplace(client->id, loop_, gateway_, client, std::move(links[listener.link.port]));
  }
}

void Listeners::deliver(std::vector<DeferredAnswer> answers) {
  for (DeferredAnswer& deferred : answers) {
    if (const auto connection = connections_.find(deferred.client_id); connection != connections_.end()) {
      connection->second.take(std::move(deferred));
    } else if (const auto port = serial_ports_.find(deferred.client_id); port != serial_ports_.end()) {
      port->second.take(std::move(deferred));
    } else {
      // The answer is offered to each UDP listener until one knows the client.
      for (auto each = udp_listeners_.begin(); each != udp_listeners_.end() && !each->take(deferred);) ++each;
    }
  }
}

void Listeners::admit(Accepted accepted) {
  ++accepted_count_;
  // share() keeps the listener's settings alive across a reload. It gives null if no listener covers the local address.
  const auto client =
      gateway_.new_client(gateway_.share(gateway_.settings().listener_at(accepted.local, /*for_datagrams=*/false)),
                          Clock::now(), accepted.peer, accepted.local);
  if (!client->listener || !admits(client->listener->allow, accepted.peer.address))
    return drops_.note(Drop::not_allowed, client->address, "its address is not in the listener's `allow`");
  tune_socket(accepted.socket.get());
  if (client->listener->tls) return begin_handshake(client, std::move(accepted.socket));
  connect(client, std::make_unique<TcpLink>(std::move(accepted.socket)));
}

void Listeners::begin_handshake(const std::shared_ptr<Client>& client, Descriptor socket) {
  handshakes_.add(client->address, [&](const PendingHandshakes::Done& done) {
    const auto ended = [this, client, done](std::unique_ptr<Link> link, const LinkError& error) {
      if (!link) return done(fmt::format("TLS: {}", error.what()));
      client->certificate = link->certificate();
      // The configuration may have been reloaded during the handshake.
      if (!gateway_.readmit(*client)) return done("the new configuration does not admit it");
      connect(client, std::move(link));
      // The empty text reports success. This comes last, since it destroys the attempt.
      done("");
    };
    return accept_tls_link(loop_, std::move(socket), *client->listener->tls, ended);
  });
}

void Listeners::connect(const std::shared_ptr<Client>& client, std::unique_ptr<Link> link) {
  // At the limit a new client is never refused: the connection with the lowest standing makes room for it.
  if (const auto evicted = admission_.decide(Admission::Standing::idle).evicts) evict(*evicted);
  log::debug("client {} connected", client->name());
  const auto on_event = [this](Connection& connection, Connection::Event event) { handle_event(connection, event); };
  const auto added = connections_.try_emplace(client->id, loop_, gateway_, std::move(link), client, on_event);
  assert(added.second);
  admission_.enter(client->id, added.first->second.standing());
}

void Listeners::note_accept_failure(const std::runtime_error& error) {
  drops_.note_accept_failure(error);
  for (int freed = 0; freed < evictions_after_failure && !connections_.empty(); ++freed)
    evict(*admission_.next_to_go());
}

void Listeners::handle_event(Connection& connection, Connection::Event event) {
  const Client& client = connection.client();
  if (event == Connection::Event::ended) return close(client.id);
  if (event == Connection::Event::sent_wrong_length) {
    return wrong_length_warning_.raise(
        Clock::now(),
        R"(client {} gets the length field of its requests wrong; add `quirks = ["wrong-length"]` to its [[listener]])",
        to_string(client.address));
  }
  // RTU and ASCII framings find the next frame after garbage, so their clients are not dropped for it.
  const bool speaks_rtu_or_ascii = !client.listener->protocol->framing->has_transaction_id;
  if (speaks_rtu_or_ascii) return gateway_.note_bad_frame(client, Clock::now());
  // This only counts and logs. The session has stopped reading, and the connection ends by itself.
  drops_.note(Drop::garbage, client.address, "it does not speak Modbus TCP");
}

void Listeners::evict(std::uint64_t client_id) {
  drops_.note(Drop::evicted, connections_.at(client_id).client().address,
              "it was idle longest at the connection limit");
  close(client_id);
}

void Listeners::close(std::uint64_t client_id) {
  log::debug("client {} left", to_string(connections_.at(client_id).client().address));
  admission_.leave(client_id);
  connections_.erase(client_id);
}

std::optional<Traffic> Listeners::traffic_of_serial_master(std::uint64_t id) const {
  const auto port = serial_ports_.find(id);
  return port == serial_ports_.end() ? std::nullopt : std::optional(port->second.traffic(Clock::now()));
}

std::vector<SerialMasterStatus> Listeners::serial_masters() const {
  std::vector<SerialMasterStatus> masters;
  masters.reserve(serial_ports_.size());
  for (const auto& [id, port] : serial_ports_) masters.push_back(port.status());
  return masters;
}

void Listeners::report(Status& status) const {
  status.connections = accepted_count_;
  status.drops = drops_.counts();
  status.clients.reserve(connections_.size());
  status.serial_masters = serial_masters();
  for (const auto& [id, port] : serial_ports_) {
    if (port.is_up()) status.clients.push_back(status_of(port.client()));
  }
  for (const UdpListener& listener : udp_listeners_) {
    for (const auto& [id, udp_client] : listener.clients().all())
      status.clients.push_back(status_of(*udp_client.client));
  }
  for (const auto& [id, connection] : connections_) status.clients.push_back(status_of(connection.client()));
}

}  // namespace modmux
