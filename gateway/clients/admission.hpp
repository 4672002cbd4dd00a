#pragma once

#include <algorithm>
#include <map>
#include <optional>

#include "protocol/base/time.hpp"

namespace modmux {

// Who gets a place among a limited number of connections, and who makes room.
class Admission {
 public:
  // The lowest goes first.
  struct Standing {
    enum Rank {
      stranger,  // only there to be told that it may not ask
      idle,
      awaiting_answer,
    };
    Rank rank = idle;
    Time last_request;

    auto operator<=>(const Standing&) const = default;
  };

  struct Decision {
    bool admits = true;
    std::optional<std::uint64_t> evicts;
  };

  explicit Admission(std::size_t limit) : limit_(limit) {}
  void set_limit(std::size_t limit) { limit_ = limit; }

  // A stranger never displaces anyone.
  Decision decide(Standing::Rank handshake) const {
    if (places_.size() < limit_) return {};
    return handshake == Standing::stranger ? Decision{false} : Decision{true, next_to_go()};
  }

  // The connection keeps its standing up to date, and leaves before that is destroyed.
  void enter(std::uint64_t id, const Standing& standing) { places_[id] = &standing; }
  void leave(std::uint64_t id) { places_.erase(id); }

  bool is_over_limit() const { return places_.size() > limit_; }
  std::optional<std::uint64_t> next_to_go() const {
    const auto lowest = std::ranges::min_element(places_, {}, [](const auto& place) { return *place.second; });
    return lowest == places_.end() ? std::nullopt : std::optional(lowest->first);
  }

 private:
  std::size_t limit_;
  std::map<std::uint64_t, const Standing*> places_;
};

}  // namespace modmux
