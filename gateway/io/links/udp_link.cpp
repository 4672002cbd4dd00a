#include "gateway/io/links/udp_link.hpp"

#include <sys/epoll.h>

#include <algorithm>
#include <deque>

#include "gateway/io/links/dialing.hpp"
#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {
namespace {

// A source port is avoided for this many requests. After the last try, a recently used one is accepted all the same.
constexpr std::size_t recent_ports_kept = 256;
constexpr int most_tries_for_fresh_port = 8;

void throw_link_error_unless(bool succeeded) {
  if (!succeeded) throw LinkError(describe_errno(errno));
}

// A connected UDP socket to a bus, as a Link.
//
// If the framing has no transaction ids, each request goes out from a new socket. Only a fresh source port keeps a
// duplicated or late reply from being taken for the next request's. A link's descriptor must not change, so
// descriptor() is an epoll set that holds the current socket.
class UdpLink final : public Link {
 public:
  UdpLink(Descriptor socket, bool needs_fresh_ports) : needs_fresh_ports_(needs_fresh_ports) {
    throw_link_error_unless(epoll_ && getpeername(socket.get(), peer_.raw(), &peer_.size) == 0);
    switch_to(std::move(socket));
  }

  int descriptor() const override { return epoll_.get(); }

  // Errors are ignored. They come from ICMP and concern an earlier request, whose timeout reports the failure anyway.
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override {
    return static_cast<std::size_t>(std::max<ssize_t>(recv(socket_.get(), buffer.data(), buffer.size(), 0), 0));
  }

  std::size_t send(ByteView bytes) override {
    if (needs_fresh_ports_) switch_to(fresh_socket());
    throw_link_error_unless(::send(socket_.get(), bytes.data(), bytes.size(), 0) >= 0);
    return bytes.size();
  }

 private:
  // Closing the previous socket takes it out of the epoll set, and discards any reply that is still to come to it.
  void switch_to(Descriptor socket) {
    epoll_event readable{.events = EPOLLIN};
    throw_link_error_unless(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, socket.get(), &readable) == 0);
    socket_ = std::move(socket);
  }

  // The kernel picks source ports at random, so this tries again if it gets one that was used recently.
  Descriptor fresh_socket() {
    for (int tries = 1;; ++tries) {
      Descriptor socket(::socket(peer_.storage.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
      SocketAddress local;
      throw_link_error_unless(socket && connect(socket.get(), peer_.raw(), peer_.size) == 0 &&
                              getsockname(socket.get(), local.raw(), &local.size) == 0);
      if (tries < most_tries_for_fresh_port && std::ranges::count(recent_ports_, local.endpoint().port) != 0) continue;
      if (recent_ports_.size() == recent_ports_kept) recent_ports_.pop_front();
      recent_ports_.push_back(local.endpoint().port);
      return socket;
    }
  }

  bool needs_fresh_ports_;
  Descriptor epoll_{epoll_create1(EPOLL_CLOEXEC)};
  Descriptor socket_;
  SocketAddress peer_;
  std::deque<std::uint16_t> recent_ports_;
};

}  // namespace

std::unique_ptr<LinkAttempt> open_udp_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                           LinkAttempt::Handler handler) {
  const auto dialed = [handler = std::move(handler), has_ids = settings.framing->has_transaction_id](Descriptor socket,
                                                                                                     LinkError error) {
    std::unique_ptr<Link> link;
    try {
      if (socket) link = std::make_unique<UdpLink>(std::move(socket), /*needs_fresh_ports=*/!has_ids);
    } catch (const LinkError& failure) {
      error = failure;
    }
    handler(std::move(link), error);
  };
  return dial(loop, settings.remote, SOCK_DGRAM, min_timeout, dialed);
}

}  // namespace modmux
