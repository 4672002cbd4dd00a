#pragma once

#include <map>
#include <vector>

#include "gateway/base/client.hpp"

namespace modmux {

// Which cacheable ranges of one device clients have lately asked for, and in what rhythm.
class Demand {
 public:
  // Further ranges are not followed, and cost a read each. Making room for them would forget every range of a sweep
  // before it came round again.
  static constexpr std::size_t capacity = 512;
  // A range that nobody has asked for in so long belongs to no polling cycle, and does make room.
  static constexpr Duration lifetime = 10min;

  struct Steady {
    Range range;
    Time fetched;
    std::weak_ptr<Client> client;  // the last to ask
  };

  // True if the range has just come into steady demand.
  bool note(const std::shared_ptr<Client>& client, Range range, Duration max_age, Time now);
  void note_fetched(Range wire, bool serves_only_itself, Time asked);
  void forget(Range range) { entries_.erase(range); }
  void clear() { entries_.clear(); }

  // What will probably be asked for while a read made now for `missed` is still fresh. In address order.
  std::vector<Range> expected_with(Range missed, Time now) const;
  // What is asked for at least once in every `max_age`. In address order.
  std::vector<Steady> steady(Time now) const;

 private:
  // Asks that follow each other within half the age are one visit, as when several tools share a clock.
  struct Entry {
    Duration max_age;
    Time last_asked;
    Time visit;
    Time run_began;  // of asks that came often enough to be steady
    Duration longest_pause{};
    Time previous_visit = never;
    Time fetched = long_ago;
    std::weak_ptr<Client> client;

    bool is_steady(Time now) const;
  };

  void drop_lapsed(Time now);
  Time end_of_sweep(Time began, Duration longest_pause) const;

  std::map<Range, Entry> entries_;
  Time first_lapse_ = long_ago;  // No entry lapses before this.
};

}  // namespace modmux
