#include "gateway/values/counter_watch.hpp"

#include <algorithm>
#include <utility>

namespace modmux {

void CounterWatch::observe(const Profile& profile, std::span<const Sample> samples, const Reading& reading) {
  // The decoder is given no last totals, so it yields the counters as the device reports them.
  const Decoder decoder(profile, samples);
  for (const std::size_t index : profile.counters) {
    const Point& point = profile.points[index];
    // A reading that has none of the counter's registers says nothing new about it.
    if (std::ranges::none_of(point.needs, [&](Range need) { return need.overlaps(reading.range); })) continue;
    const Decoded decoded = decoder.point(index);
    const auto* number = std::get_if<double>(&decoded.value);
    if (number == nullptr || decoded.quality != Quality::good) continue;
    const LastTotal current{*number, *decoded.asked};
    // The first value that is seen of a counter is trusted as it is.
    LastTotal& last = last_totals_.try_emplace(index, current).first->second;
    if (current.value < last.value && !has_lasted(index, point.counter, current)) continue;
    last = current;
    decreases_.erase(index);
  }
}

// Counts one more reading of a lower value, and returns true once that value can be trusted.
bool CounterWatch::has_lasted(std::size_t point, Counter kind, const LastTotal& lower) {
  // A lifetime total that falls to zero is never trusted.
  if (kind == Counter::total && lower.value <= 0) {
    decreases_.erase(point);
    return false;
  }
  Decrease& decrease = decreases_.try_emplace(point, Decrease{lower.asked}).first->second;
  if (std::exchange(decrease.last, lower.asked) != lower.asked) ++decrease.readings;
  return decrease.readings >= readings_to_trust_a_decrease &&
         lower.asked - decrease.since >= (kind == Counter::total ? time_to_trust_a_lower_total : time_to_trust_a_reset);
}

}  // namespace modmux
