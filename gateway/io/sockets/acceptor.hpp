#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "gateway/io/loop/event_loop.hpp"
#include "gateway/io/sockets/listening_socket.hpp"

namespace modmux {

// Accepts the connections that arrive at a listening socket, for as long as it lives, and hands each to its owner. It
// runs on the loop's thread. Its handlers must not destroy it.
class Acceptor {
 public:
  struct Handlers {
    std::function<void(Accepted)> accepted;
    // Called when descriptors or memory have run out. The acceptor tries again a little later.
    std::function<void(const std::runtime_error&)> failed;
  };

  Acceptor(EventLoop& loop, std::shared_ptr<const ListeningSocket> socket, Handlers handlers);
  Acceptor(const Acceptor&) = delete;
  Acceptor& operator=(const Acceptor&) = delete;

  const std::shared_ptr<const ListeningSocket>& socket() const { return socket_; }

 private:
  void accept();

  std::shared_ptr<const ListeningSocket> socket_;
  Handlers handlers_;
  Watch watch_;
  Timer retry_;
};

}  // namespace modmux
