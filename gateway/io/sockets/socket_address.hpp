#pragma once

#include <sys/socket.h>

#include "protocol/base/network.hpp"

namespace modmux {

// An IPv4 or IPv6 Endpoint in the form that system calls take and fill in. Pass them raw() and `size`.
struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  static SocketAddress of(const Endpoint& endpoint);
  Endpoint endpoint() const;
  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&storage); }
};

}  // namespace modmux
