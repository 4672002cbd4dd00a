#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

class TcpLink : public Link {
 public:
  explicit TcpLink(Descriptor socket) : socket_(std::move(socket)) {}

  int descriptor() const override { return socket_.get(); }
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override;
  std::size_t send(ByteView bytes) override;

 private:
  Descriptor socket_;
};

std::unique_ptr<LinkAttempt> open_tcp_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                           LinkAttempt::Handler handler);

}  // namespace modmux
