#pragma once

#include <sys/socket.h>

#include "protocol/base/network.hpp"

namespace modmux {

// An endpoint as the socket calls take and give it.
struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  static SocketAddress of(const Endpoint& endpoint);
  Endpoint endpoint() const;
  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&storage); }
};

}  // namespace modmux
