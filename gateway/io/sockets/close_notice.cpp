#include "gateway/io/sockets/close_notice.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "gateway/io/sockets/socket_options.hpp"

namespace modmux {
namespace {

// This is the most that Linux allows. The attempts end up two minutes apart, and go on for about four hours.
constexpr int connection_attempts = 127;

// Returns nothing if the descriptor is not a TCP socket.
std::optional<tcp_info> tcp_state_of(int descriptor) {
  tcp_info state{};
  socklen_t size = sizeof state;
  return getsockopt(descriptor, IPPROTO_TCP, TCP_INFO, &state, &size) == 0 ? std::optional(state) : std::nullopt;
}

}  // namespace

std::optional<CloseNotice::Ends> CloseNotice::ends_of(int descriptor) {
  Ends ends;
  const bool is_connected = tcp_state_of(descriptor) &&
                            getsockname(descriptor, ends.local.raw(), &ends.local.size) == 0 &&
                            getpeername(descriptor, ends.peer.raw(), &ends.peer.size) == 0;
  return is_connected ? std::optional(ends) : std::nullopt;
}

bool CloseNotice::is_unreachable(int descriptor) {
  const auto state = tcp_state_of(descriptor);
  // The kernel counts the retransmissions, and the keepalive or window probes, that are still unanswered.
  return state && (state->tcpi_retransmits > 0 || state->tcpi_probes > 0);
}

CloseNotice::CloseNotice(EventLoop& loop, Ends ends)
    : socket_(socket(ends.local.storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  if (!socket_) return;
  // This makes closing the socket send a reset.
  tune_bus_socket(socket_.get());
  // If the peer had dialed in, the gateway's listening socket still holds the local port.
  allow_binding_its_port(socket_.get());
  setsockopt(socket_.get(), IPPROTO_TCP, TCP_SYNCNT, &connection_attempts, sizeof connection_attempts);
  if (bind(socket_.get(), ends.local.raw(), ends.local.size) != 0) return;
  if (connect(socket_.get(), ends.peer.raw(), ends.peer.size) != 0 && errno != EINPROGRESS) return;
  // The socket becomes writable when the attempt ends, and by then the peer has dropped the old connection. If the
  // attempt has made a new connection, closing the socket resets that.
  watch_.emplace(loop, socket_.get(), [this](Watch::Event /*event*/) {
    // This closes the socket at the end of the handler, since the watch must be destroyed first.
    const Descriptor closing = std::move(socket_);
    watch_.reset();
  });
  watch_->await(Watch::writable);
}

}  // namespace modmux
