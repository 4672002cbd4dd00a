#include "gateway/io/links/udp_link.hpp"

#include <sys/epoll.h>

#include <algorithm>
#include <deque>

#include "gateway/io/links/dialing.hpp"
#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {
namespace {

constexpr std::size_t ports_avoided = 256;

void expect_of_socket(bool succeeded) {
  if (!succeeded) throw LinkError(describe_errno(errno));
}

// Without transaction ids, only a fresh source port for each request keeps a doubled or late reply from being taken
// for the next one's. The descriptor to watch must stay the same, so it is an epoll set that holds the socket.
class UdpLink final : public Link {
 public:
  UdpLink(Descriptor socket, bool needs_fresh_ports) : needs_fresh_ports_(needs_fresh_ports) {
    expect_of_socket(set_ && getpeername(socket.get(), peer_.raw(), &peer_.size) == 0);
    use(std::move(socket));
  }

  int descriptor() const override { return set_.get(); }

  // An ICMP error is about an earlier datagram, whose timeout tells the same.
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override {
    return static_cast<std::size_t>(std::max<ssize_t>(recv(socket_.get(), buffer.data(), buffer.size(), 0), 0));
  }

  std::size_t send(ByteView bytes) override {
    if (needs_fresh_ports_) use(fresh_socket());
    expect_of_socket(::send(socket_.get(), bytes.data(), bytes.size(), 0) >= 0);
    return bytes.size();
  }

 private:
  void use(Descriptor socket) {
    epoll_event readable{.events = EPOLLIN};
    expect_of_socket(epoll_ctl(set_.get(), EPOLL_CTL_ADD, socket.get(), &readable) == 0);
    socket_ = std::move(socket);
  }

  // The kernel picks ports at random, and so now and then one that was just used.
  Descriptor fresh_socket() {
    for (int tries = 1;; ++tries) {
      Descriptor socket(::socket(peer_.storage.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
      SocketAddress local;
      expect_of_socket(socket && connect(socket.get(), peer_.raw(), peer_.size) == 0 &&
                       getsockname(socket.get(), local.raw(), &local.size) == 0);
      if (tries < 8 && std::ranges::count(recent_ports_, local.endpoint().port) != 0) continue;
      if (recent_ports_.size() == ports_avoided) recent_ports_.pop_front();
      recent_ports_.push_back(local.endpoint().port);
      return socket;
    }
  }

  bool needs_fresh_ports_;
  Descriptor set_{epoll_create1(EPOLL_CLOEXEC)};
  Descriptor socket_;
  SocketAddress peer_;
  std::deque<std::uint16_t> recent_ports_;
};

}  // namespace

std::unique_ptr<LinkAttempt> open_udp_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                           LinkAttempt::Handler handler) {
  const auto dialed = [handler = std::move(handler), has_ids = settings.framing->has_transaction_id](Descriptor socket,
                                                                                                     LinkError error) {
    std::unique_ptr<Link> link;
    try {
      if (socket) link = std::make_unique<UdpLink>(std::move(socket), !has_ids);
    } catch (const LinkError& failure) {
      error = failure;
    }
    handler(std::move(link), error);
  };
  return dial(loop, settings.remote, SOCK_DGRAM, patience, dialed);
}

}  // namespace modmux
