#include "gateway/cache/read_planner.hpp"

#include <algorithm>
#include <cassert>

namespace modmux {
namespace {

// A failed read restricts widening for this long.
constexpr Duration limit_lifetime = 1h;

}  // namespace

Range ReadPlanner::widen(Range needed, const std::vector<Range>& others, const CacheBlock& rule, ReadCost cost,
                         const Profile* profile, Time now) const {
  assert(rule.range.contains(needed));
  Range wire_range = needed;
  const auto try_to_add = [&](Range other) {
    if (!rule.range.contains(other) || wire_range.contains(other)) return;
    const Range wider = hull(wire_range, other);
    // The two ranges have a gap between them if their hull is longer than both together.
    if (now < avoids_gaps_until_ && wider.count > wire_range.count + other.count) return;
    const bool pays_off = cost.of(wider) <= cost.of(wire_range) + cost.of(other);
    // A read that takes most of `max_age` would be too old before anyone else could use it.
    const bool arrives_fresh = cost.of(wider) <= rule.max_age * 3 / 4;
    if (pays_off && arrives_fresh && is_allowed(wider, now)) wire_range = wider;
  };
  // Higher addresses are tried first, since clients usually read in ascending order. A count of 0 sorts before every
  // range with the same start.
  const auto split = std::ranges::lower_bound(others, Range{needed.table, needed.start, 0});
  std::for_each(split, others.end(), try_to_add);
  std::for_each(std::make_reverse_iterator(split), others.rend(), try_to_add);
  if (profile == nullptr) return wire_range;
  // The profile may need a wider read for a correct answer. If that is not allowed, it is tried without the other
  // ranges.
  for (const Range candidate : {wire_range, needed}) {
    const Range whole = profile->least_safe_read_of(candidate);
    if (is_allowed(whole, now)) return whole;
  }
  return needed;
}

void ReadPlanner::served(Range range) {
  std::erase_if(suspects_, [&](Range suspect) { return range.contains(suspect); });
}

void ReadPlanner::failed(Range widened, Trouble trouble, Time now) {
  if (trouble == Trouble::ignored) avoids_gaps_until_ = now + limit_lifetime;
  const bool was_suspect = std::erase_if(suspects_, [&](Range suspect) { return suspect.overlaps(widened); }) > 0;
  if (trouble == Trouble::transient && !was_suspect) {
    if (suspects_.size() < max_limits) suspects_.push_back(widened);
    return;
  }
  std::erase_if(limits_, [&](const Limit& limit) { return limit.until <= now; });
  if (limits_.size() == max_limits) limits_.erase(limits_.begin());
  limits_.push_back({widened, now + limit_lifetime});
}

void ReadPlanner::clear() {
  limits_.clear();
  suspects_.clear();
  avoids_gaps_until_ = long_ago;
}

bool ReadPlanner::is_allowed(Range range, Time now) const {
  const auto forbids = [&](const Limit& limit) {
    return now < limit.until && limit.range.overlaps(range) && range.count > limit.range.count / 2;
  };
  return range.count <= max_read_count(range.table, max_read_) && std::ranges::none_of(limits_, forbids);
}

}  // namespace modmux
