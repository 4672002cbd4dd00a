#pragma once

#include "gateway/core/gateway.hpp"
#include "gateway/mqtt/publisher.hpp"

namespace modmux::mqtt {

// Says when each device's values are to be published: after each round of polls, and as often where clients' reads take
// the polls' place. It asks nothing of the line.
class Snapshots {
 public:
  using Taken = std::vector<std::pair<std::string, Snapshot>>;

  explicit Snapshots(const Gateway& gateway) : gateway_(gateway) {}

  // After a reload.
  void start_again() { published_.clear(); }
  // A setting has been written.
  void hurry(const std::string& device) { published_.erase(device); }
  Taken take_due(Time now);
  // How often to call that.
  Duration interval() const { return interval_; }

 private:
  struct Published {
    Time at;
    std::uint64_t readings = 0;
    bool was_online = false;
    bool was_whole = false;  // taken at the end of a round
  };

  const Gateway& gateway_;
  std::map<std::string, Published, std::less<>> published_;
  Duration interval_{};
};

}  // namespace modmux::mqtt
