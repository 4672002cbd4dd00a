#pragma once

#include <list>

#include "gateway/io/links/drop_log.hpp"
#include "gateway/io/links/open_link.hpp"

namespace modmux {

// Connections that have yet to prove who they are. They have places of their own, and so displace nobody who has.
class PendingHandshakes {
 public:
  static constexpr std::size_t capacity = 64;
  static constexpr Duration usual_time_limit = 10s;

  // To be called once, from the loop, and last: it destroys the attempt. `problem` is empty if the peer has passed.
  using Done = std::function<void(const std::string& problem)>;
  using Begin = std::function<std::unique_ptr<LinkAttempt>(Done)>;

  // `task` is what they have to do, such as "the TLS handshake".
  PendingHandshakes(EventLoop& loop, DropLog& drops, Drop cause, std::string task)
      : drops_(drops), cause_(cause), task_(std::move(task)), timer_(loop, [this] { expire(); }) {}

  void add(const Endpoint& peer, const Begin& begin);
  void clear() { waiting_.clear(); }

  Duration time_limit = usual_time_limit;

 private:
  struct Handshake {
    Endpoint peer;
    Time came;
    std::unique_ptr<LinkAttempt> attempt;
  };

  void make_room();
  void expire();
  void remove(std::list<Handshake>::iterator handshake, const std::string& problem);

  DropLog& drops_;
  Drop cause_;
  std::string task_;
  std::list<Handshake> waiting_;  // oldest first
  Timer timer_;
};

}  // namespace modmux
