#pragma once

#include "gateway/clients/slave_port.hpp"
#include "gateway/core/gateway.hpp"
#include "gateway/io/links/open_link.hpp"
#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// Connects a serial master's port to the gateway, and opens it again whenever it is lost.
class SerialListener {
 public:
  SerialListener(EventLoop& loop, Gateway& gateway, std::shared_ptr<Client> client, std::unique_ptr<Link> already_open);
  ~SerialListener();
  SerialListener(const SerialListener&) = delete;
  SerialListener& operator=(const SerialListener&) = delete;

  void take(DeferredAnswer answer);
  Client& client() const { return *client_; }
  bool is_up() const { return link_ != nullptr; }
  SerialMasterStatus status() const;
  Traffic traffic(Time now) const;

 private:
  void proceed();
  void receive();
  void send(ByteView frame);
  void open();
  void adopt(std::unique_ptr<Link> link);
  void lose(const std::string& why);

  EventLoop& loop_;
  Gateway& gateway_;
  std::shared_ptr<Client> client_;
  SlavePort port_;
  Timer timer_;
  Time open_at_ = long_ago;
  std::string problem_;
  log::RateLimitedWarning down_;
  std::unique_ptr<LinkAttempt> opening_;
  std::unique_ptr<Link> link_;
  std::optional<Watch> watch_;
};

}  // namespace modmux
