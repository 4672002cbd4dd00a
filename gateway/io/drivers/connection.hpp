#pragma once

#include <functional>
#include <memory>

#include "gateway/clients/admission.hpp"
#include "gateway/core/gateway.hpp"
#include "gateway/io/links/link.hpp"
#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// One client's TCP or TLS connection. It reads from the link into the client's Session, has the gateway serve the
// requests, and writes the answers back. Listeners owns it, and uses it on the loop's thread.
class Connection {
 public:
  enum class Event {
    sent_garbage,       // The client sent bytes that are no request.
    sent_wrong_length,  // It sent a request that is valid except for its MBAP length field.
    ended,              // The link has failed, or the session has nothing more to read or send.
  };
  // Tells the owner of an event. After `ended` the owner must destroy the connection, and may do so within the call.
  // After any other event it must not.
  using EventHandler = std::function<void(Connection&, Event)>;

  Connection(EventLoop& loop, Gateway& gateway, std::unique_ptr<Link> link, std::shared_ptr<Client> client,
             EventHandler on_event);
  ~Connection();
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  // Takes the answer to one of this client's requests that had to wait for a device.
  void take(DeferredAnswer deferred);

  Client& client() const { return *client_; }
  // What decides which connection is evicted at the limit. The connection keeps it up to date.
  const Admission::Standing& standing() const { return standing_; }

 private:
  void receive(Watch::Event event);
  void serve();
  void send();
  // Calls a copy of the handler, since the call may destroy this connection.
  void end() { EventHandler{on_event_}(*this, Event::ended); }
  void await_input();
  void read_from_link();
  bool flush();

  Gateway& gateway_;
  std::unique_ptr<Link> link_;
  std::shared_ptr<Client> client_;
  EventHandler on_event_;
  Session session_;
  Admission::Standing standing_;
  Watch watch_;
  Timer serve_timer_;
  Timer send_timer_;
};

}  // namespace modmux
