#pragma once

#include "gateway/core/gateway.hpp"
#include "gateway/mqtt/publisher.hpp"

namespace modmux::mqtt {

// Decides when each device's values are published, and takes the snapshots. One is due after each round of polls, and
// about as often if clients' reads keep the cache fresh instead. It never causes traffic on a line.
// Driver owns it and calls take_due() on the event loop, every interval().
class Snapshots {
 public:
  // Each snapshot comes with its device's name.
  using Taken = std::vector<std::pair<std::string, Snapshot>>;

  explicit Snapshots(const Gateway& gateway) : gateway_(gateway) {}

  // Makes every device due at once. Call after a reload.
  void make_all_due() { published_.clear(); }
  // Makes one device due at once. Call after one of its settings has been written.
  void make_due(const std::string& device) { published_.erase(device); }
  Taken take_due(Time now);
  // How long after take_due() to call it again.
  Duration interval() const { return interval_; }

 private:
  // How a device stood when its last snapshot was taken.
  struct Published {
    Time at;
    std::uint64_t readings = 0;  // The device's readings_taken().
    bool was_online = false;
    bool was_at_end_of_round = false;  // Whether a round of polls had just ended.
  };

  const Gateway& gateway_;
  std::map<std::string, Published, std::less<>> published_;
  Duration interval_{};
};

}  // namespace modmux::mqtt
