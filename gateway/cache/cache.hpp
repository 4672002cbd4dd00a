#pragma once

#include <map>
#include <memory>
#include <vector>

#include "gateway/cache/cache_policy.hpp"
#include "gateway/cache/demand.hpp"
#include "gateway/cache/read_planner.hpp"
#include "gateway/cache/reading_store.hpp"

namespace modmux {

// A read that the gateway makes before cached data expires, so that clients that poll steadily never wait for the line.
struct Refresh {
  Range range;
  bool widened = false;          // The range is wider than the one client's range that it was planned for.
  Duration max_age{};            // How long the data may be served from the cache.
  Duration cost{};               // The line time that it will take.
  Time fetched;                  // When the oldest of the data that it renews was last requested.
  std::weak_ptr<Client> client;  // The client that is charged with its line time.

  Time expires() const { return fetched + max_age; }
  // A refresh waits for 55% of `max_age`, so that refreshing never costs more than twice what forwarding would.
  Time earliest() const { return fetched + max_age * 11 / 20; }
};

// One device's read cache. It combines the rules for what may be cached (CachePolicy), the data (ReadingStore) and the
// record of what clients ask for (Demand), and from these plans what to read (ReadPlanner). Any write empties it, and
// nothing is stored until the device's `settle` time has passed.
//
// A `wire_range` is the range of a read as it is sent, which may be wider than any client asked for.
//
// It sends nothing itself. Its Device calls configure() first, and then reports every read and write to it.
class Cache {
 public:
  static constexpr std::size_t max_readings = 128;
  static constexpr std::size_t max_unsettled_ranges = 64;

  struct Lookup {
    std::optional<CacheBlock> rule;  // Empty if the range may not be cached.
    SharedReading reading;           // Null on a miss.
    bool became_steady = false;      // This request put the range in steady demand, so it needs refreshes.
  };

  void configure(const DeviceSettings& device);

  // Also records the request as demand.
  Lookup look_up(const std::shared_ptr<Client>& client, Range range, Time now);
  // Zero if the range may not be cached.
  Duration max_age_of(Range range) const { return policy_.rule_for(range).value_or(CacheBlock{}).max_age; }
  // Whether any part of `range` may be cached.
  bool touches(Range range) const { return policy_.touches(range); }
  // Splits `range` into pieces that each lie in one fresh reading, for a listen-only bus, which cannot read it afresh.
  // Returns `range` whole if the fresh readings do not cover it.
  std::vector<Range> pieces_of(Range range, Time now) const;
  // The range to read for a miss, given the ranges that other clients are waiting for.
  Range plan_miss(Range missed, std::vector<Range> waiting, ReadCost cost, Time now) const;
  // The reads that would renew all ranges in steady demand, whether or not they are due yet.
  std::vector<Refresh> plan_refreshes(ReadCost cost, Time now) const;

  // Records that a read of `wire_range` went out, which postpones the refresh of what it covers.
  void note_sent(Range wire_range, Time now) { demand_.note_fetched(wire_range, readings_.is_exact(), now); }
  // Whether a read of `wire_range` can answer a request for `wanted`.
  bool serves(Range wire_range, Range wanted) const { return readings_.serves(wire_range, wanted); }
  // Returns false if a write may have outdated the reading already. It is then not kept, and may serve only clients
  // that asked before it was sent.
  bool store(const SharedReading& reading);
  // Stops refreshing and reading ahead a range that the device will not serve.
  void note_refused(Range wanted) { demand_.forget(wanted); }
  // Records that a read failed because it was widened, so that the planner avoids doing so again.
  void note_widening_failed(Range wire_range, ReadPlanner::Trouble trouble, Time now) {
    planner_.failed(wire_range, trouble, now);
  }

  // Empties the cache. Without an acknowledgement the device may act on the write at any time until it next answers.
  void note_write(bool acknowledged, Time now);
  // Drops only the range that another master wrote, and does not cache it again until it has settled.
  void note_overheard_write(Range written, Time now);
  // Forgets the data and the learned read limits, since the device may have been replaced.
  void note_outage();

 private:
  bool is_settling(Time now) const { return settle_pending_ || now < settled_at_; }

  CachePolicy policy_;
  std::shared_ptr<const Profile> profile_;
  Duration settle_{};  // How long a write takes to show in the registers.
  ReadingStore readings_{max_readings};
  Demand demand_;
  ReadPlanner planner_;
  Time written_at_ = long_ago;
  Time settled_at_ = long_ago;
  // A write was not acknowledged, so the settle time starts again with the next successful read.
  bool settle_pending_ = false;
  std::map<Range, Time> unsettled_;  // The ranges of overheard writes, and from when a read shows their new values.
};

}  // namespace modmux
