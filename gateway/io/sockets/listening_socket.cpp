#include "gateway/io/sockets/listening_socket.hpp"

#include <fmt/core.h>
#include <netinet/in.h>

#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {
namespace {

void throw_errno_unless(bool succeeded) {
  if (!succeeded) throw std::system_error(errno, std::generic_category());
}

}  // namespace

ListeningSocket::ListeningSocket(const Endpoint& address)
    : address_(address),
      socket_(socket(address.address.is_v4() ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  const auto set = [&](int level, int option, int value) {
    return setsockopt(descriptor(), level, option, &value, sizeof value) == 0;
  };
  SocketAddress native = SocketAddress::of(address);
  throw_errno_unless(socket_ && set(SOL_SOCKET, SO_REUSEADDR, 1) &&
                     (address.address.is_v4() || set(IPPROTO_IPV6, IPV6_V6ONLY, 0)) &&
                     bind(descriptor(), native.raw(), native.size) == 0 && listen(descriptor(), SOMAXCONN) == 0);
}

// On Linux this leaves the socket bound but not listening, which SO_REUSEADDR lets another socket overlap.
void ListeningSocket::pause() const { shutdown(descriptor(), SHUT_RDWR); }
void ListeningSocket::resume() const { listen(descriptor(), SOMAXCONN); }

std::string explain_listen_error(const Endpoint& address, const std::error_code& error) {
  std::string why = error.message();
  if (error.value() == EADDRINUSE)
    why = "the address is in use; stop the program that holds it, or choose another port";
  if (error.value() == EADDRNOTAVAIL) why = "this machine has no such address; use one of its own, or 0.0.0.0";
  if (error.value() == EACCES)
    why = "ports below 1024 need CAP_NET_BIND_SERVICE; use the systemd unit, or a port such as 1502";
  return fmt::format("cannot listen on {}: {}", to_string(address), why);
}

std::optional<Accepted> ListeningSocket::accept() const {
  SocketAddress peer;
  SocketAddress local;
  Descriptor socket(accept4(descriptor(), peer.raw(), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
  // Any other error concerns only that one connection, which is already gone.
  throw_errno_unless(socket || (errno != EMFILE && errno != ENFILE && errno != ENOBUFS && errno != ENOMEM));
  if (!socket || getsockname(socket.get(), local.raw(), &local.size) != 0) return std::nullopt;
  return Accepted{std::move(socket), peer.endpoint(), local.endpoint()};
}

}  // namespace modmux
