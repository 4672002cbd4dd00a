#include "gateway/cache/demand.hpp"

#include <algorithm>

namespace modmux {
namespace {

// The extra 10% lets a client that polls exactly every `max_age` count as steady despite its jitter.
Duration longest_steady_pause(Duration max_age) { return max_age * 11 / 10; }

}  // namespace

// Demand is steady once it has lasted for half of `max_age`. It ends after about three of the client's usual pauses, so
// that refreshes stop soon after a fast client does. A tenth of `max_age` is added for jitter.
bool Demand::Entry::is_steady(Time now) const {
  const Duration allowed_pause = std::min(longest_steady_pause(max_age), 3 * longest_pause + max_age / 10);
  return last_asked - run_began >= max_age / 2 && now - last_asked <= allowed_pause;
}

bool Demand::note(const std::shared_ptr<Client>& client, Range range, Duration max_age, Time now) {
  const auto found = entries_.find(range);
  if (found == entries_.end()) {
    // `first_expiry_` only saves a search that could find nothing.
    if (entries_.size() == capacity && now >= first_expiry_) drop_expired(now);
    if (entries_.size() < capacity)
      entries_.emplace(range, Entry{.max_age = max_age, .last_asked = now, .visit = now, .run_began = now});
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
  // This request begins a new visit.
  if (now - entry.visit > max_age / 2) {
    entry.previous_period = entry.period();
    entry.previous_visit = entry.visit;
    entry.visit = now;
  }
  entry.last_asked = now;
  entry.client = client;
  return !was_steady && entry.is_steady(now);
}

void Demand::drop_expired(Time now) {
  std::erase_if(entries_, [&](const auto& each) { return each.second.last_asked + lifetime <= now; });
  first_expiry_ = now + lifetime;
  for (const auto& [range, entry] : entries_) first_expiry_ = std::min(first_expiry_, entry.last_asked + lifetime);
}

void Demand::note_fetched(Range wire_range, bool serves_only_itself, Time asked) {
  // A count of 0 sorts before every range with the same start.
  auto entry = entries_.lower_bound({wire_range.table, wire_range.start, 0});
  for (; entry != entries_.end() && entry->first.overlaps(wire_range); ++entry) {
    if (serves_only_itself ? wire_range == entry->first : wire_range.contains(entry->first))
      entry->second.fetched = asked;
  }
}

std::vector<Range> Demand::expected_with(Range missed, Time now) const {
  const auto missed_entry = entries_.find(missed);
  const bool has_swept = missed_entry != entries_.end() && missed_entry->second.previous_visit != never;
  // The last sweep is taken to begin at the previous visit to `missed`.
  const Time sweep_began = has_swept ? missed_entry->second.previous_visit : never;
  const Time sweep_ended = has_swept ? end_of_sweep(sweep_began, missed_entry->second.max_age) : never;
  // The periods of the ranges that are still to come date from one sweep earlier, which may have been far slower.
  const Duration sweep_period = has_swept ? std::max(now - sweep_began, missed_entry->second.previous_period) : 0s;
  std::vector<Range> expected;
  const Range reach = reach_of_one_read(missed);
  for (auto each = entries_.lower_bound({reach.table, reach.start, 0});
       each != entries_.end() && each->first.overlaps(reach); ++each) {
    const auto& [range, entry] = *each;
    const Duration period = entry.period();
    // The range's own period says that it will be asked for about now.
    const bool due = period > 0s && std::chrono::abs(entry.visit + period - now) <= entry.max_age;
    // The range followed `missed` in the last sweep, and is not known to be asked for much less often.
    const bool follows =
        entry.last_asked >= sweep_began && entry.last_asked <= sweep_ended && period <= 2 * sweep_period;
    if (due || follows || entry.is_steady(now)) expected.push_back(range);
  }
  return expected;
}

// The time of the last request in the sweep that started at `began`. A first sweep is slow, since each of its reads
// misses, so a sweep's end is recognised by a pause and not by its duration.
Time Demand::end_of_sweep(Time began, Duration longest_pause) const {
  std::vector<Time> request_times;
  for (const auto& [range, entry] : entries_) {
    if (entry.last_asked > began) request_times.push_back(entry.last_asked);
  }
  std::ranges::sort(request_times);
  Time ended = began;
  for (const Time requested : request_times) {
    if (requested - ended <= longest_pause) ended = requested;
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
