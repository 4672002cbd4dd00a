#include "gateway/values/counter_watch.hpp"

#include <algorithm>
#include <utility>

#include "protocol/profile/values.hpp"

namespace modmux {

void CounterWatch::observe(const Profile& profile, const Decoder& decoder, std::optional<Range> range) {
  // The lifetime totals go first, since they tell whether another counter's 0 is true.
  for (const Counter kind : {Counter::total, Counter::resetting}) {
    for (const std::size_t index : profile.counters) {
      const Point& point = profile.points[index];
      if (point.counter != kind || (range && !point.needs_any_of(*range))) continue;
      const Decoded decoded = decoder.point(index);
      if (const auto number = good_number(decoded); number && decoded.asked)
        observe_one(index, kind, {*number, *decoded.asked});
    }
  }
}

void CounterWatch::observe_one(std::size_t counter, Counter kind, const LastTotal& current) {
  // The first value that is seen of a counter is trusted as it is.
  LastTotal& last = last_totals_.try_emplace(counter, current).first->second;
  const bool is_trusted = current.value >= last.value || has_lasted(counter, kind, current);
  if (kind == Counter::total) {
    TotalRead& read = totals_read_[counter];
    read = {current.value == 0 ? std::min(read.zero_since, current.asked) : never, read.was_trusted || is_trusted};
  }
  if (!is_trusted) return;
  last = current;
  decreases_.erase(counter);
}

// Counts one more reading of a lower value, and returns true once that value can be trusted.
bool CounterWatch::has_lasted(std::size_t counter, Counter kind, const LastTotal& lower) {
  // A lifetime total that falls to zero is never trusted, and while it reads so, nor is a daily counter's 0.
  if (lower.value <= 0 && (kind == Counter::total || is_blank())) {
    decreases_.erase(counter);
    return false;
  }
  Decrease& decrease = decreases_.try_emplace(counter, Decrease{lower.asked}).first->second;
  if (std::exchange(decrease.last, lower.asked) != lower.asked) ++decrease.readings;
  return decrease.readings >= readings_to_trust_a_decrease &&
         lower.asked - decrease.since >= (kind == Counter::total ? time_to_trust_a_lower_total : time_to_trust_a_reset);
}

bool CounterWatch::is_blank() const {
  std::size_t zeros = 0;
  for (const auto& [counter, read] : totals_read_) {
    if (read.zero_since == never) continue;
    if (last_totals_.at(counter).value > 0) return true;
    ++zeros;
  }
  return zeros > 0 && zeros == totals_read_.size();
}

bool CounterWatch::is_truly_zero(std::size_t counter, Time now) const {
  return totals_read_.at(counter).zero_since <= now - time_to_trust_a_lower_total && !is_blank();
}

}  // namespace modmux
