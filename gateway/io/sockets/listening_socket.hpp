#pragma once

#include <optional>
#include <string>
#include <system_error>

#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/network.hpp"

namespace modmux {

// A connection that has just been accepted. Its socket is non-blocking.
struct Accepted {
  Descriptor socket;
  Endpoint peer;
  // The address of this machine that the peer connected to. It is a specific one even if the listener's is 0.0.0.0.
  Endpoint local;
};

// A non-blocking TCP socket that listens at one address. It belongs to no event loop, so any thread can open it, or
// free its port at once with pause().
class ListeningSocket {
 public:
  // A socket at "[::]" accepts IPv4 clients too. Throws std::system_error.
  explicit ListeningSocket(const Endpoint& address);

  const Endpoint& address() const { return address_; }
  int descriptor() const { return socket_.get(); }

  // Returns the next connection, or nothing if none is waiting. Throws std::system_error if descriptors or memory have
  // run out.
  std::optional<Accepted> accept() const;
  // Stops listening, which frees the port. The descriptor stays open, since another thread may be waiting on it.
  void pause() const;
  // Listens again after pause().
  void resume() const;

 private:
  Endpoint address_;
  Descriptor socket_;
};

// Returns a message for the user that says why listening failed, and how to mend it.
std::string explain_listen_error(const Endpoint& address, const std::error_code& error);

}  // namespace modmux
