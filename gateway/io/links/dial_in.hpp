#pragma once

#include "gateway/io/links/pending_handshakes.hpp"
#include "gateway/io/sockets/acceptor.hpp"

namespace modmux {

// Where boxes behind NAT connect, and which bus each connection is for. A bus's newest one replaces its last.
class DialIn {
 public:
  DialIn(EventLoop& loop, DropLog& drops)
      : loop_(loop), drops_(drops), handshakes_(loop, drops, Drop::not_registered, "its registration") {}

  // Listens at exactly these buses' addresses, as far as it can.
  Problems bind(const std::vector<BusSettings>& buses);
  // Takes boxes for exactly these buses from now on, and cuts off those that `allow` no longer admits.
  void expect(const std::vector<BusSettings>& buses);
  // As open_link(). It waits for the box for as long as that takes.
  std::unique_ptr<LinkAttempt> open(const DialInSettings& settings, LinkAttempt::Handler handler);

 private:
  struct Box;
  class BoxLink;
  class Waiting;
  class Registering;

  void admit(const Endpoint& address, Accepted accepted);
  std::string connect(const DialInSettings& settings, Accepted accepted);
  std::shared_ptr<Box> find(const DialInSettings& settings) const;

  EventLoop& loop_;
  DropLog& drops_;
  std::vector<std::shared_ptr<Box>> boxes_;
  PendingHandshakes handshakes_;
  std::list<Acceptor> acceptors_;
};

}  // namespace modmux
