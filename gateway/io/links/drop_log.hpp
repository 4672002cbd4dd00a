#pragma once

#include <map>

#include "gateway/base/counters.hpp"
#include "gateway/base/log.hpp"

namespace modmux {

// Counts the peers that are closed or turned away, and logs each reason at most once a minute.
class DropLog {
 public:
  void note(Drop cause, const Endpoint& peer, const std::string& why) {
    counts_.add(cause);
    const bool has_room = warnings_.size() < most_reasons || warnings_.contains(why);
    warnings_[has_room ? why : ""].raise(Clock::now(), "client {} dropped: {}", to_string(peer), why);
  }

  void note_accept_failure(const std::runtime_error& error) {
    counts_.add(Drop::accept_failed);
    accept_failed_.raise(Clock::now(), "cannot accept a connection: {}", error.what());
  }

  std::vector<Count> counts() const { return counts_.counts(); }

 private:
  static constexpr std::size_t most_reasons = 64;

  Tally<Drop> counts_;
  std::map<std::string, log::RateLimitedWarning> warnings_;
  log::RateLimitedWarning accept_failed_;
};

}  // namespace modmux
