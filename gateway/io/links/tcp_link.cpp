#include "gateway/io/links/tcp_link.hpp"

#include <sys/socket.h>

#include "gateway/io/links/dialing.hpp"
#include "gateway/io/sockets/socket_options.hpp"

namespace modmux {

std::optional<std::size_t> TcpLink::receive(std::span<std::uint8_t> buffer) {
  return to_receive_result(recv(socket_.get(), buffer.data(), buffer.size(), 0));
}

std::size_t TcpLink::send(ByteView bytes) {
  const ssize_t sent = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  // A full buffer or a signal is no failure, and only means that no bytes were taken.
  if (sent < 0 && errno != EAGAIN && errno != EINTR) throw LinkError(describe_errno(errno));
  return sent < 0 ? 0 : static_cast<std::size_t>(sent);
}

std::unique_ptr<LinkAttempt> open_tcp_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                           LinkAttempt::Handler handler) {
  return dial(loop, settings.remote, SOCK_STREAM, min_timeout,
              [handler = std::move(handler)](Descriptor socket, const LinkError& error) {
                if (!socket) return handler(nullptr, error);
                tune_bus_socket(socket.get());
                handler(std::make_unique<TcpLink>(std::move(socket)), error);
              });
}

}  // namespace modmux
