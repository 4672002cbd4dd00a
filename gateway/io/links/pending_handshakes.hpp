#pragma once

#include <functional>
#include <list>
#include <memory>
#include <string>

#include "gateway/io/links/drop_log.hpp"
#include "gateway/io/links/open_link.hpp"

namespace modmux {

// Holds the accepted connections that have yet to prove who they are, by a TLS handshake or by a registration, which
// is the name that a serial device server or modem sends first when it dials in. It limits their number and the time
// they may take. They do not count towards `max_connections`, so they cannot displace an established client.
//
// Listeners and DialIn each own one, and use it on the loop's thread.
class PendingHandshakes {
 public:
  static constexpr std::size_t capacity = 64;
  static constexpr Duration usual_time_limit = 10s;

  // Ends a handshake. `problem` says why it failed, and is empty if it succeeded. Call it once, from the loop, and as
  // the attempt's last action, since it destroys the attempt.
  using Done = std::function<void(const std::string& problem)>;
  // Starts a handshake and returns its attempt. It must not call Done before it returns.
  using Begin = std::function<std::unique_ptr<LinkAttempt>(Done)>;

  // Failures are counted under `cause`. `handshake_name` is for their messages, such as "the TLS handshake".
  PendingHandshakes(EventLoop& loop, DropLog& drops, Drop cause, std::string handshake_name)
      : drops_(drops), cause_(cause), handshake_name_(std::move(handshake_name)), timer_(loop, [this] { expire(); }) {}

  // Calls `begin` at once. If `capacity` is reached, another handshake is dropped first.
  void add(const Endpoint& peer, const Begin& begin);
  void clear() { pending_.clear(); }

  // How long a handshake may take. The owner may lengthen it for a slow network.
  Duration time_limit = usual_time_limit;

 private:
  struct Handshake {
    Endpoint peer;
    Time accepted_at;
    std::unique_ptr<LinkAttempt> attempt;
  };

  void make_room();
  void expire();
  void remove(std::list<Handshake>::iterator handshake, const std::string& problem);

  DropLog& drops_;
  Drop cause_;
  std::string handshake_name_;
  std::list<Handshake> pending_;  // The oldest is first.
  Timer timer_;
};

}  // namespace modmux
