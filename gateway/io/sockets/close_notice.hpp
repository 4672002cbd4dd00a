#pragma once

#include "gateway/io/loop/event_loop.hpp"
#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {

// Tells a TCP peer that was out of reach when the gateway closed its connection that the connection is gone.
//
// TCP sends a reset only once, so a modem in a radio gap misses it and never dials again. But TCP keeps repeating an
// attempt to connect. Such an attempt between the very same ports makes the peer find out that its connection is half
// open, and drop it (RFC 9293, 3.5.1).
//
// The owner notes ends_of() a connection while it is up, closes it, and then creates the notice. The notice keeps
// trying until the peer responds or it is destroyed.
class CloseNotice {
 public:
  struct Ends {
    SocketAddress local;
    SocketAddress peer;
  };

  // Returns both addresses of a connected TCP socket, and nothing for any other descriptor.
  static std::optional<Ends> ends_of(int descriptor);
  // Whether the peer has failed to acknowledge what was last sent to it.
  static bool is_unreachable(int descriptor);

  // The old socket must already be closed, since its port is used again. Failures are not reported.
  CloseNotice(EventLoop& loop, Ends ends);

 private:
  Descriptor socket_;
  std::optional<Watch> watch_;
};

}  // namespace modmux
