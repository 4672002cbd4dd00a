#pragma once

#include <map>

#include "gateway/base/datagram.hpp"
#include "gateway/clients/recent_writes.hpp"
#include "gateway/core/gateway.hpp"

namespace modmux {

// The clients of one UDP socket. UDP has no connections, so each address and port that sends requests counts as one
// client, with a session of its own, until it falls silent. A write that arrives twice is carried out once.
//
// The socket's driver owns this. It passes in datagrams and deferred answers, sends what take_output() returns, and
// calls review() periodically and after a reload.
class UdpClients {
 public:
  // With this many senders, a new one displaces the one that has been idle longest.
  static constexpr std::size_t capacity = 256;
  // A sender that has been idle for this long is forgotten.
  static constexpr Duration longest_silence = 1min;

  struct Sender {
    std::shared_ptr<Client> client;
    Session session;
  };

  UdpClients(Gateway& gateway, RecentWrites& writes) : gateway_(gateway), writes_(writes) {}

  // Starts the requests in the datagram. Returns the reason if the datagram, or the rest of it, was dropped.
  std::optional<Drop> receive(const Datagram& datagram, Time now);
  // Moves the answer into the session that waits for it. Returns false if its client is not one of these senders.
  bool take(DeferredAnswer& deferred, Time now);
  std::vector<Datagram> take_output() { return std::exchange(output_, {}); }

  // Forgets the senders that have fallen silent, and those that the current settings do not admit.
  void review(Time now);
  void forget_all(Time now);
  const std::map<std::uint64_t, Sender>& all() const { return senders_; }

 private:
  // Returns null if the table is full and every sender is waiting for an answer.
  Sender* find_or_add(const Datagram& datagram, const ListenerSettings& listener, Time now);
  // Returns false if there is no room for the request.
  bool take_request(Sender& sender, const Frame& request, Time now);
  // Answers a duplicate of `write` with the stored answer, or arranges for that once the answer is known.
  void answer_duplicate(Sender& sender, RecentWrites::Write& write);
  // Has the gateway start the sender's requests, and queues the answers that are ready.
  void serve(Sender& sender, Time now);
  void send(const Client& client, const Frame& answer);
  void forget(std::uint64_t client_id, Time now);

  Gateway& gateway_;
  RecentWrites& writes_;
  std::map<std::uint64_t, Sender> senders_;  // The key is the client id.
  std::vector<Datagram> output_;
};

}  // namespace modmux
