#include "gateway/cache/cache.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace modmux {

void Cache::configure(const DeviceSettings& device) {
  CachePolicy policy(device);
  // A device with `exact_reads` may answer differently for a part of a range, so only whole readings are served.
  if (policy != policy_ || device.has(Quirk::exact_reads) != readings_.is_exact()) {
    policy_ = std::move(policy);
    readings_ = ReadingStore(max_readings, device.has(Quirk::exact_reads));
    demand_.clear();
  }
  profile_ = device.profile;
  settle_ = device.settle;
  planner_.set_max_read(device.habits.max_read);
}

Cache::Lookup Cache::look_up(const std::shared_ptr<Client>& client, Range range, Time now) {
  Lookup found{policy_.rule_for(range)};
  if (!found.rule) return found;
  found.reading = readings_.find(range);
  if (found.reading && now - found.reading->asked > found.rule->max_age) found.reading = nullptr;
  found.became_steady = demand_.note(client, range, found.rule->max_age, now);
  // The first refresh is timed from the age of the data that is already cached.
  if (found.became_steady && found.reading) note_sent(range, found.reading->asked);
  return found;
}

std::vector<Range> Cache::pieces_of(Range range, Time now) const {
  const Duration max_age = max_age_of(range);
  std::vector<Range> pieces;
  // Each piece reaches as far as any fresh reading that holds its first address.
  for (unsigned at = range.start; at < range.end(); at = pieces.back().end()) {
    unsigned end = at;
    for (const SharedReading& reading : readings_.all()) {
      if (now - reading->asked <= max_age && reading->range.contains({range.table, at, 1}))
        end = std::max(end, reading->range.end());
    }
    if (end == at || readings_.is_exact()) return {range};
    pieces.push_back(range_between(range.table, at, std::min(end, range.end())));
  }
  return pieces;
}

Range Cache::plan_miss(Range missed, std::vector<Range> waiting, ReadCost cost, Time now) const {
  const auto rule = policy_.rule_for(missed);
  if (!rule || readings_.is_exact()) return missed;
  // Ranges that will probably be asked for soon are read ahead, unless they have half of their lifetime left.
  for (const Range range : is_settling(now) ? std::vector<Range>{} : demand_.expected_with(missed, now)) {
    const SharedReading cached = readings_.find(range);
    if (!cached || now - cached->asked > rule->max_age / 2) waiting.push_back(range);
  }
  std::ranges::sort(waiting);
  return planner_.widen(missed, waiting, *rule, cost, profile_.get(), now);
}

std::vector<Refresh> Cache::plan_refreshes(ReadCost cost, Time now) const {
  std::vector<Refresh> refreshes;
  if (is_settling(now)) return refreshes;
  std::vector<Demand::Steady> remaining = demand_.steady(now);
  // Each pass widens the lowest range that is left over as many of the others as pays off.
  while (!remaining.empty()) {
    const Range first = remaining.front().range;
    assert(policy_.rule_for(first));  // configure() clears the demand whenever the policy changes.
    const CacheBlock rule = *policy_.rule_for(first);
    std::vector<Range> others;
    others.reserve(remaining.size());
    for (const Demand::Steady& each : remaining) others.push_back(each.range);
    const Range wire_range =
        readings_.is_exact() ? first : planner_.widen(first, others, rule, cost, profile_.get(), now);
    Refresh refresh{wire_range,        /*widened=*/wire_range != first, rule.max_age, cost.of(wire_range),
                    /*fetched=*/never, remaining.front().client};
    // The ranges that this read serves are done with, and the oldest of them says when it is due.
    std::erase_if(remaining, [&](const Demand::Steady& each) {
      if (serves(wire_range, each.range)) refresh.fetched = std::min(refresh.fetched, each.fetched);
      return serves(wire_range, each.range);
    });
    // A device that needs whole values may answer with zeros if a read cuts through one.
    const bool is_unsafe =
        profile_ && profile_->whole_values && profile_->whole_values_around(wire_range) != wire_range;
    // A read that takes longer than `max_age` would arrive expired.
    if (refresh.cost < refresh.max_age && !is_unsafe) refreshes.push_back(refresh);
  }
  return refreshes;
}

bool Cache::store(const SharedReading& reading) {
  planner_.served(reading->range);
  // The reply to a retry may belong to the first sending, from before the write.
  if (reading->asked < written_at_) return false;
  // The device answers again, so it has acted on an unacknowledged write by now, if it ever will.
  if (settle_pending_) settled_at_ = reading->asked + settle_;
  settle_pending_ = false;
  if (reading->asked < settled_at_) return false;
  if (policy_.touches(reading->range)) readings_.add(reading);
  // The reading may still hold old values where another master has just written, so those parts are cut out.
  for (const auto& [written, settled] : unsettled_) {
    if (reading->asked < settled) readings_.remove(written);
  }
  return true;
}

void Cache::note_overheard_write(Range written, Time now) {
  // To bound the list of ranges, a full list is traded for emptying the whole cache.
  if (unsettled_.size() == max_unsettled_ranges && !unsettled_.contains(written)) {
    unsettled_.clear();
    note_write(/*acknowledged=*/true, now);
  }
  unsettled_[written] = now + settle_;
  readings_.remove(written);
}

void Cache::note_write(bool acknowledged, Time now) {
  readings_.clear();
  written_at_ = now;
  settled_at_ = now + settle_;
  settle_pending_ = !acknowledged && settle_ > 0s;
}

void Cache::note_outage() {
  readings_.clear();
  planner_.clear();
}

}  // namespace modmux
