#pragma once

#include "gateway/cache/cache_policy.hpp"
#include "gateway/cache/demand.hpp"
#include "gateway/cache/read_planner.hpp"
#include "gateway/cache/reading_store.hpp"

namespace modmux {

// A read that would keep steady demand supplied.
struct Refresh {
  Range range;
  bool widened = false;
  Duration max_age{};
  Duration cost{};
  Time fetched;
  std::weak_ptr<Client> client;  // who is shown to have caused it

  Time expires() const { return fetched + max_age; }
  // No sooner, so that refreshing never costs more than twice what forwarding would.
  Time earliest() const { return fetched + max_age * 11 / 20; }
};

// One device's cache: what it holds, what is wanted, and what to read next. It sends nothing itself.
class Cache {
 public:
  static constexpr std::size_t max_readings = 128;
  static constexpr std::size_t max_unsettled_ranges = 64;

  struct Lookup {
    std::optional<CacheBlock> rule;  // none if the range may not be cached
    SharedReading reading;           // null on a miss
    bool became_steady = false;
  };

  void configure(const DeviceSettings& device);

  Lookup look_up(const std::shared_ptr<Client>& client, Range range, Time now);
  Duration max_age_of(Range range) const { return policy_.rule_for(range).value_or(CacheBlock{}).max_age; }
  bool touches(Range range) const { return policy_.touches(range); }
  // `range`, cut where fresh readings end if several are needed to cover it.
  std::vector<Range> pieces_of(Range range, Time now) const;
  // What to read for a miss, given the ranges that other clients are waiting for.
  Range plan_miss(Range missed, std::vector<Range> waiting, ReadCost cost, Time now) const;
  std::vector<Refresh> plan_refreshes(ReadCost cost, Time now) const;

  void note_sent(Range wire, Time now) { demand_.note_fetched(wire, readings_.is_exact(), now); }
  // Whether a read of `wire` can answer one of `wanted`.
  bool serves(Range wire, Range wanted) const { return readings_.serves(wire, wanted); }
  // False if the reading may be out of date already, and so is only for those who asked before it was sent.
  bool store(const SharedReading& reading);
  void note_refused(Range wanted) { demand_.forget(wanted); }
  void note_widening_failed(Range wire, ReadPlanner::Trouble trouble, Time now) { planner_.failed(wire, trouble, now); }

  // Without an acknowledgement the device may act on the write at any time until it next answers.
  void note_write(bool acknowledged, Time now);
  void note_overheard_write(Range written, Time now);
  // Another device may have taken its place.
  void note_outage();

 private:
  bool is_settling(Time now) const { return settle_pending_ || now < settled_at_; }

  CachePolicy policy_;
  std::shared_ptr<const Profile> profile_;
  Duration settle_{};
  ReadingStore readings_{max_readings};
  Demand demand_;
  ReadPlanner planner_;
  Time written_at_ = long_ago;
  Time settled_at_ = long_ago;
  bool settle_pending_ = false;
  std::map<Range, Time> unsettled_;  // The ranges of overheard writes, and from when a read shows their new values.
};

}  // namespace modmux
