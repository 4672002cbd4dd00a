#pragma once

#include "gateway/io/loop/event_loop.hpp"
#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {

// Tells a peer that was out of reach that its connection is gone.
//
// TCP sends a reset only once, so a modem in a radio gap misses it and never dials again. But TCP keeps repeating an
// attempt to connect. Such an attempt between the very same ports makes the peer find out that its connection is half
// open, and drop it (RFC 9293, 3.5.1).
class CloseNotice {
 public:
  struct Ends {
    SocketAddress local;
    SocketAddress peer;
  };

  // Nothing unless `descriptor` is a connected TCP socket.
  static std::optional<Ends> ends_of(int descriptor);
  // Whether the peer has failed to acknowledge what was last sent to it.
  static bool is_unreachable(int descriptor);

  // The old socket must be closed. This does its best, and reports nothing.
  CloseNotice(EventLoop& loop, Ends ends);

 private:
  Descriptor socket_;
  std::optional<Watch> watch_;
};

}  // namespace modmux
