#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>

#include "protocol/base/time.hpp"

namespace modmux {

// Limits the number of connections to a server, and chooses which one to close when a new one needs its place. The
// Modbus listeners and the web server each own one. They call decide() for each new connection, close the one that it
// names, and then call enter().
class Admission {
 public:
  // A connection's claim to its place. The lowest rank is evicted first, and within a rank the one that has been
  // silent longest.
  struct Standing {
    enum Rank {
      stranger,  // Its address is not allowed, and it is connected only to be told so.
      idle,
      awaiting_answer,
    };
    Rank rank = idle;
    Time last_request;

    auto operator<=>(const Standing&) const = default;
  };

  struct Decision {
    bool admits = true;
    std::optional<std::uint64_t> evicts;  // The connection that must be closed to make room.
  };

  explicit Admission(std::size_t limit) : limit_(limit) {}
  void set_limit(std::size_t limit) { limit_ = limit; }

  // Decides on a new connection of the given rank. A stranger never displaces anyone.
  Decision decide(Standing::Rank newcomer) const {
    // While there is room, the default decision admits the newcomer and evicts nobody.
    if (places_.size() < limit_) return {};
    return newcomer == Standing::stranger ? Decision{.admits = false}
                                          : Decision{.admits = true, .evicts = next_to_go()};
  }

  // Keeps a pointer to `standing`. The connection must keep it up to date, and leave() before it is destroyed.
  void enter(std::uint64_t id, const Standing& standing) { places_[id] = &standing; }
  void leave(std::uint64_t id) { places_.erase(id); }

  // This can be so after set_limit() has lowered the limit.
  bool is_over_limit() const { return places_.size() > limit_; }
  // Returns the connection with the lowest standing, or nothing if there are no connections.
  std::optional<std::uint64_t> next_to_go() const {
    const auto lowest = std::ranges::min_element(places_, {}, [](const auto& place) { return *place.second; });
    return lowest == places_.end() ? std::nullopt : std::optional(lowest->first);
  }

 private:
  std::size_t limit_;
  std::map<std::uint64_t, const Standing*> places_;
};

}  // namespace modmux
