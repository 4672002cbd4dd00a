#include "gateway/cache/demand.hpp"

namespace modmux {
namespace {

// A tool that polls exactly every `max_age` still counts, whatever its jitter.
Duration longest_steady_pause(Duration max_age) { return max_age * 11 / 10; }

}  // namespace

bool Demand::Entry::is_steady(Time now) const {
  const Duration patience = std::min(longest_steady_pause(max_age), 3 * longest_pause + max_age / 10);
  return last_asked - run_began >= max_age / 2 && now - last_asked <= patience;
}

bool Demand::note(const std::shared_ptr<Client>& client, Range range, Duration max_age, Time now) {
  const auto found = entries_.find(range);
  if (found == entries_.end()) {
    if (entries_.size() == capacity && now >= first_lapse_) drop_lapsed(now);
    if (entries_.size() < capacity) entries_.emplace(range, Entry{max_age, now, now, now});
    return false;
  }
  Entry& entry = found->second;
  const bool was_steady = entry.is_steady(now);
  const Duration pause = now - entry.last_asked;
  if (pause > longest_steady_pause(max_age)) {
    entry.run_began = now;
    entry.longest_pause = 0s;
  } else {
    entry.longest_pause = std::max(entry.longest_pause, pause);
  }
  if (now - entry.visit > max_age / 2) {
    entry.previous_visit = entry.visit;
    entry.visit = now;
  }
  entry.last_asked = now;
  entry.client = client;
  return !was_steady && entry.is_steady(now);
}

void Demand::drop_lapsed(Time now) {
  std::erase_if(entries_, [&](const auto& each) { return each.second.last_asked + lifetime <= now; });
  first_lapse_ = now + lifetime;
  for (const auto& [range, entry] : entries_) first_lapse_ = std::min(first_lapse_, entry.last_asked + lifetime);
}

void Demand::note_fetched(Range wire, bool serves_only_itself, Time asked) {
  auto entry = entries_.lower_bound({wire.table, wire.start, 0});
  for (; entry != entries_.end() && entry->first.overlaps(wire); ++entry) {
    if (serves_only_itself ? wire == entry->first : wire.contains(entry->first)) entry->second.fetched = asked;
  }
}

std::vector<Range> Demand::expected_with(Range missed, Time now) const {
  const auto own = entries_.find(missed);
  const Time last_time = own == entries_.end() ? never : own->second.previous_visit;
  const Time sweep_ended = own == entries_.end() ? never : end_of_sweep(last_time, own->second.max_age);
  std::vector<Range> expected;
  const Range reach = reach_of_one_read(missed);
  for (auto each = entries_.lower_bound({reach.table, reach.start, 0});
       each != entries_.end() && each->first.overlaps(reach); ++each) {
    const auto& [range, entry] = *each;
    const bool has_period = entry.previous_visit != never;
    const Duration period = has_period ? entry.visit - entry.previous_visit : 0s;
    const bool due = has_period && std::chrono::abs(entry.visit + period - now) <= entry.max_age;
    // It followed `missed` last time, as in a sweep, and is not known to be much rarer.
    const bool follows =
        entry.last_asked >= last_time && entry.last_asked <= sweep_ended && period <= 2 * (now - last_time);
    if (due || follows || entry.is_steady(now)) expected.push_back(range);
  }
  return expected;
}

// A first sweep is slow, since each of its reads misses. So it is told by its pauses, not by its length.
Time Demand::end_of_sweep(Time began, Duration longest_pause) const {
  std::vector<Time> asks;
  for (const auto& [range, entry] : entries_) {
    if (entry.last_asked > began) asks.push_back(entry.last_asked);
  }
  std::ranges::sort(asks);
  Time ended = began;
  for (const Time ask : asks) {
    if (ask - ended <= longest_pause) ended = ask;
  }
  return ended;
}

std::vector<Demand::Steady> Demand::steady(Time now) const {
  std::vector<Steady> found;
  for (const auto& [range, entry] : entries_) {
    if (entry.is_steady(now)) found.push_back({range, entry.fetched, entry.client});
  }
  return found;
}

}  // namespace modmux
