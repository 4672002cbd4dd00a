#pragma once

#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "gateway/base/counters.hpp"
#include "gateway/base/log.hpp"
#include "gateway/base/recent_table.hpp"

namespace modmux {

// Counts the peers that the gateway disconnects or turns away, and logs each reason at most once a minute. They are
// clients, or serial device servers and modems that dial in. The listeners and DialIn share one, on the loop's thread.
class DropLog {
 public:
  // The peer is counted under `cause`, and `why` is the reason that the log gives.
  void note(Drop cause, const Endpoint& peer, const std::string& why) {
    counts_.add(cause);
    // An evicted client is not at fault, so all of them count as one peer.
    const std::string host = cause == Drop::evicted ? "" : to_string(peer.address);
    DroppedPeer& kept = latest_[{host, cause}];
    kept = {host, cause, why, kept.times};
    kept.times.note(Clock::now());
    const bool has_room = warnings_.size() < most_reasons || warnings_.contains(why);
    warnings_[has_room ? why : ""].raise(Clock::now(), "client {} dropped: {}", to_string(peer), why);
  }

  void note_accept_failure(const std::runtime_error& error) {
    counts_.add(Drop::accept_failed);
    accept_failed_.raise(Clock::now(), "cannot accept a connection: {}", error.what());
  }

  std::vector<Count> counts() const { return counts_.counts(); }
  std::vector<DroppedPeer> latest() const {
    std::vector<DroppedPeer> peers;
    for (const auto& [key, peer] : latest_.entries()) peers.push_back(peer);
    return peers;
  }

 private:
  // This bounds the memory used. Any further reasons share one rate limit, under the empty key.
  static constexpr std::size_t most_reasons = 64;

  static constexpr std::size_t most_peers = 64;

  Tally<Drop> counts_;
  RecentTable<std::pair<std::string, Drop>, DroppedPeer, most_peers> latest_;
  // The rate limit of each reason, by its text.
  std::map<std::string, log::RateLimitedWarning> warnings_;
  log::RateLimitedWarning accept_failed_;
};

}  // namespace modmux
