#pragma once

#include "gateway/clients/admission.hpp"
#include "gateway/core/gateway.hpp"
#include "gateway/io/links/link.hpp"
#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// Moves bytes between a client's link and its session, and has the gateway serve that.
class Connection {
 public:
  enum class News { sent_garbage, sent_wrong_length, ended };
  // After `ended` it is to destroy the connection, and may do so at once.
  using Owner = std::function<void(Connection&, News)>;

  Connection(EventLoop& loop, Gateway& gateway, std::unique_ptr<Link> link, std::shared_ptr<Client> client,
             Owner owner);
  ~Connection();
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  void take(DeferredAnswer answer);

  Client& client() const { return *client_; }
  const Admission::Standing& standing() const { return standing_; }

 private:
  void receive(Watch::Event event);
  void serve();
  void send();
  void end() { Owner{owner_}(*this, News::ended); }
  void await_input();
  void take_input();
  bool flush();

  Gateway& gateway_;
  std::unique_ptr<Link> link_;
  std::shared_ptr<Client> client_;
  Owner owner_;
  Session session_;
  Admission::Standing standing_;
  Watch watch_;
  Timer serving_;
  Timer sending_;
};

}  // namespace modmux
