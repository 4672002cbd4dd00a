#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// A plain TCP connection as a Link, to a client or to a bus. It takes over a socket that is connected and non-blocking.
class TcpLink : public Link {
 public:
  explicit TcpLink(Descriptor socket) : socket_(std::move(socket)) {}

  int descriptor() const override { return socket_.get(); }
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override;
  std::size_t send(ByteView bytes) override;

 private:
  Descriptor socket_;
};

// The TCP case of open_link().
std::unique_ptr<LinkAttempt> open_tcp_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                           LinkAttempt::Handler handler);

}  // namespace modmux
