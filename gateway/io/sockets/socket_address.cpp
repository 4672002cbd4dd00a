#include "gateway/io/sockets/socket_address.hpp"

#include <netinet/in.h>

#include <cstring>

namespace modmux {
namespace {

template <class Native>
Native native_of(const SocketAddress& address) {
  Native native{};
  std::memcpy(&native, &address.storage, sizeof native);
  return native;
}

template <class Native>
SocketAddress holding(const Native& native) {
  SocketAddress address{.size = sizeof native};
  std::memcpy(&address.storage, &native, sizeof native);
  return address;
}

}  // namespace

SocketAddress SocketAddress::of(const Endpoint& endpoint) {
  if (endpoint.address.is_v4()) {
    sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
    std::memcpy(&v4.sin_addr, &endpoint.address.bytes[IpAddress::v4_offset], sizeof v4.sin_addr);
    return holding(v4);
  }
  sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
  std::memcpy(&v6.sin6_addr, endpoint.address.bytes.data(), sizeof v6.sin6_addr);
  return holding(v6);
}

Endpoint SocketAddress::endpoint() const {
  Endpoint found{v4_any};
  if (storage.ss_family == AF_INET) {
    const auto v4 = native_of<sockaddr_in>(*this);
    std::memcpy(&found.address.bytes[IpAddress::v4_offset], &v4.sin_addr, sizeof v4.sin_addr);
    found.port = ntohs(v4.sin_port);
  } else {
    const auto v6 = native_of<sockaddr_in6>(*this);
    std::memcpy(found.address.bytes.data(), &v6.sin6_addr, sizeof v6.sin6_addr);
    found.port = ntohs(v6.sin6_port);
  }
  return found;
}

}  // namespace modmux
