#pragma once

#include <map>
#include <vector>

#include "gateway/base/client.hpp"

namespace modmux {

// Tracks which cacheable ranges of one device clients ask for, and how often. A range that is asked for at least once
// in every `max_age` is in steady demand, and is refreshed before it expires. For slower clients it predicts which
// ranges follow each other in a sweep, that is, one pass of a client over all its registers, so that a miss can read
// ahead. A Cache owns it, and reports every request for a cacheable range to note().
class Demand {
 public:
  // Further ranges are not tracked, and cost a read each. Evicting entries for them would forget every range of a long
  // sweep before it came round again.
  static constexpr std::size_t capacity = 512;
  // A range that nobody has asked for in this long belongs to no polling cycle, and may be evicted.
  static constexpr Duration lifetime = 10min;

  struct Steady {
    Range range;
    Time fetched;                  // When it was last requested from the device.
    std::weak_ptr<Client> client;  // The client that last asked for it.
  };

  // Records a client's request. Returns true if the range has just come into steady demand.
  bool note(const std::shared_ptr<Client>& client, Range range, Duration max_age, Time now);
  // Records a read from the device for each range that it contains, or with `serves_only_itself` for that exact range.
  void note_fetched(Range wire_range, bool serves_only_itself, Time asked);
  void forget(Range range) { entries_.erase(range); }
  void clear() { entries_.clear(); }

  // The ranges that will probably be asked for while a read made now for `missed` is still fresh, in address order.
  std::vector<Range> expected_with(Range missed, Time now) const;
  // The ranges in steady demand, in address order.
  std::vector<Steady> steady(Time now) const;

 private:
  // Requests within half of `max_age` count as one visit, as when several clients poll at the same moment.
  struct Entry {
    Duration max_age;
    Time last_asked;
    Time visit;                   // When the latest visit began.
    Time run_began;               // Since when requests have come often enough to be steady.
    Duration longest_pause{};     // The longest pause between requests since `run_began`.
    Time previous_visit = never;  // When the visit before the latest began.
    Duration previous_period{};   // The time between the two visits before the latest.
    Time fetched = long_ago;
    std::weak_ptr<Client> client;

    // The time between the last two visits, or zero before the second.
    Duration period() const { return previous_visit == never ? 0s : visit - previous_visit; }
    bool is_steady(Time now) const;
  };

  void drop_expired(Time now);
  Time end_of_sweep(Time began, Duration longest_pause) const;

  std::map<Range, Entry> entries_;
  Time first_expiry_ = long_ago;  // No entry reaches its `lifetime` before this.
};

}  // namespace modmux
