#pragma once

#include "gateway/clients/slave_port.hpp"
#include "gateway/core/gateway.hpp"
#include "gateway/io/links/open_link.hpp"
#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// Does the I/O of a serial port on which the gateway answers a Modbus master as its slaves. The master counts as one
// client, and SlavePort decides which frames are requests and when to answer. The port is opened again whenever it is
// lost.
//
// Listeners owns it, and uses it on the loop's thread.
class SerialListener {
 public:
  // `already_open` is the port, or null if it is still to be opened.
  SerialListener(EventLoop& loop, Gateway& gateway, std::shared_ptr<Client> client, std::unique_ptr<Link> already_open);
  ~SerialListener();
  SerialListener(const SerialListener&) = delete;
  SerialListener& operator=(const SerialListener&) = delete;

  // Takes the answer to one of the master's requests that had to wait for a device.
  void take(DeferredAnswer deferred);
  Client& client() const { return *client_; }
  bool is_up() const { return link_ != nullptr; }
  SerialMasterStatus status() const;
  Traffic traffic(Time now) const;

 private:
  // Reads, serves the master's request, sends an answer or opens the port if that is due, and sets the next deadline.
  void run_round();
  void receive();
  void send(ByteView frame);
  void open();
  void adopt_link(std::unique_ptr<Link> link);
  void lose_link(const std::string& why);

  EventLoop& loop_;
  Gateway& gateway_;
  std::shared_ptr<Client> client_;
  SlavePort port_;
  Timer timer_;
  // When to open the port next. It is `never` while the port is open or being opened.
  Time open_at_ = long_ago;
  // Why the port is down. It is empty while the port is up, and during the first attempt to open it.
  std::string problem_;
  log::RateLimitedWarning down_warning_;
  std::unique_ptr<LinkAttempt> attempt_;
  std::unique_ptr<Link> link_;
  std::optional<Watch> watch_;
};

}  // namespace modmux
