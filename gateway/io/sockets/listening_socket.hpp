#pragma once

#include <optional>

#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/network.hpp"

namespace modmux {

struct Accepted {
  Descriptor socket;
  Endpoint peer;
  Endpoint local;
};

// A listening TCP socket. It belongs to no loop, so that any thread can open it and give up its port at once.
class ListeningSocket {
 public:
  // "[::]" takes IPv4 clients too. Throws std::system_error.
  explicit ListeningSocket(const Endpoint& address);

  const Endpoint& address() const { return address_; }
  int descriptor() const { return socket_.get(); }

  // Nothing if no connection waits. Throws std::system_error if one waits but cannot be taken.
  std::optional<Accepted> accept() const;
  // Frees the port and keeps the descriptor, on which another thread may be waiting.
  void pause() const;
  void resume() const;

 private:
  Endpoint address_;
  Descriptor socket_;
};

// Why listening failed, and how to mend it.
std::string explain_listen_error(const Endpoint& address, const std::error_code& error);

}  // namespace modmux
