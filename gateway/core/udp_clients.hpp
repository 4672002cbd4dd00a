#pragma once

#include <map>

#include "gateway/base/datagram.hpp"
#include "gateway/clients/recent_writes.hpp"
#include "gateway/core/gateway.hpp"

namespace modmux {

// The clients of a UDP listener. Each address and port that sends is one, with a session, until it falls silent.
class UdpClients {
 public:
  static constexpr std::size_t capacity = 256;
  static constexpr Duration longest_silence = 1min;

  struct Sender {
    std::shared_ptr<Client> client;
    Session session;
  };

  UdpClients(Gateway& gateway, RecentWrites& writes) : gateway_(gateway), writes_(writes) {}

  // Why it was dropped, if it was.
  std::optional<Drop> receive(const Datagram& datagram, Time now);
  // False if it is for none of these.
  bool take(DeferredAnswer& answer, Time now);
  std::vector<Datagram> take_output() { return std::exchange(output_, {}); }

  // Forgets those that are silent, or that the gateway's settings no longer admit.
  void review(Time now);
  void forget_all(Time now);
  const std::map<std::uint64_t, Sender>& all() const { return senders_; }

 private:
  Sender* find_or_add(const Datagram& datagram, const ListenerSettings& listener, Time now);
  bool take_request(Sender& sender, const Frame& request, Time now);
  void take_copy(Sender& sender, RecentWrites::Write& write);
  void serve(Sender& sender, Time now);
  void send(const Client& client, const Frame& answer);
  void forget(std::uint64_t client_id, Time now);

  Gateway& gateway_;
  RecentWrites& writes_;
  std::map<std::uint64_t, Sender> senders_;
  std::vector<Datagram> output_;
};

}  // namespace modmux
