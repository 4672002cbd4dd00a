#pragma once

#include <list>
#include <memory>
#include <string>
#include <vector>

#include "gateway/io/links/pending_handshakes.hpp"
#include "gateway/io/sockets/acceptor.hpp"

namespace modmux {

// Accepts the connections of boxes that dial in, and hands each to its bus. A box is a serial server or modem behind
// NAT, which connects to the gateway because the gateway cannot connect to it. Several buses may share an address, if
// each box first sends a registration that names it. A box's new connection replaces its previous one.
//
// It runs on the loop's thread. For each configuration, its owner calls bind() and then expect(). After that, the
// drivers of those buses may call open().
class DialIn {
 public:
  DialIn(EventLoop& loop, DropLog& drops)
      : loop_(loop), drops_(drops), handshakes_(loop, drops, Drop::not_registered, "its registration") {}

  // Listens at the dial-in addresses of these buses, and at no others. Returns a problem for each bus whose address
  // cannot be bound.
  Problems bind(const std::vector<BusSettings>& buses);
  // Sets the buses whose boxes are accepted, and disconnects any box that its bus's `allow` does not admit.
  void expect(const std::vector<BusSettings>& buses);
  // The counterpart of open_link() for a bus that was given to expect(). The attempt waits for the box without a time
  // limit, and never fails.
  std::unique_ptr<LinkAttempt> open(const DialInSettings& settings, LinkAttempt::Handler handler);

 private:
  struct Box;
  class BoxLink;
  class WaitForBox;
  class RegistrationReader;

  void admit(const Endpoint& address, Accepted accepted);
  // Makes this the current connection of the box with these settings. Returns why it is refused, or an empty string.
  std::string connect(const DialInSettings& settings, Accepted accepted);
  // Returns null if no bus has these settings.
  std::shared_ptr<Box> find(const DialInSettings& settings) const;

  EventLoop& loop_;
  DropLog& drops_;
  std::vector<std::shared_ptr<Box>> boxes_;
  PendingHandshakes handshakes_;
  std::list<Acceptor> acceptors_;
};

}  // namespace modmux
