#include "gateway/io/sockets/socket_address.hpp"

#include <netinet/in.h>

#include <cstring>

namespace modmux {
namespace {

template <class Native>
Native to_native_address(const SocketAddress& address) {
  Native native{};
  std::memcpy(&native, &address.storage, sizeof native);
  return native;
}

template <class Native>
SocketAddress from_native_address(const Native& native) {
  SocketAddress address{.size = sizeof native};
  std::memcpy(&address.storage, &native, sizeof native);
  return address;
}

}  // namespace

SocketAddress SocketAddress::of(const Endpoint& endpoint) {
  if (endpoint.address.is_v4()) {
    sockaddr_in v4{.sin_family = AF_INET, .sin_port = htons(endpoint.port)};
    std::memcpy(&v4.sin_addr, &endpoint.address.bytes[IpAddress::v4_offset], sizeof v4.sin_addr);
    return from_native_address(v4);
  }
  sockaddr_in6 v6{.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
  std::memcpy(&v6.sin6_addr, endpoint.address.bytes.data(), sizeof v6.sin6_addr);
  return from_native_address(v6);
}

Endpoint SocketAddress::endpoint() const {
  // An IPv4 address is held as ::ffff:a.b.c.d, and `v4_any` supplies that prefix.
  Endpoint result{v4_any};
  if (storage.ss_family == AF_INET) {
    const auto v4 = to_native_address<sockaddr_in>(*this);
    std::memcpy(&result.address.bytes[IpAddress::v4_offset], &v4.sin_addr, sizeof v4.sin_addr);
    result.port = ntohs(v4.sin_port);
  } else {
    const auto v6 = to_native_address<sockaddr_in6>(*this);
    std::memcpy(result.address.bytes.data(), &v6.sin6_addr, sizeof v6.sin6_addr);
    result.port = ntohs(v6.sin6_port);
  }
  return result;
}

}  // namespace modmux
