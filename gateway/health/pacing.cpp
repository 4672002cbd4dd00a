#include "gateway/health/pacing.hpp"

#include <algorithm>
#include <utility>

namespace modmux {

// Back-to-back requests differ a little in their timing, so a rest counts as shorter only if it is so by a fifth.
bool Pacing::is_hurried(Duration rest) const {
  // Dividing first keeps the initial Duration::max() from overflowing.
  return rest < std::min(shortest_sufficient_rest_ / 5 * 4, longest_rest);
}

void Pacing::note_miss(const Bytes& read, Duration rest) {
  if (is_hurried(rest)) hurried_[read] = rest;
}

bool Pacing::note_answer(const Bytes& request, Duration rest) {
  shortest_sufficient_rest_ = std::min(shortest_sufficient_rest_, rest);
  rest_ = std::min(rest_, shortest_sufficient_rest_);
  const auto missed = hurried_.entries.extract(request);
  if (!missed || !is_hurried(missed.mapped())) return false;
  // One hurried miss may be a lost reply. Only the shorter of the last two rests has been too short twice.
  const auto earlier = std::exchange(last_too_short_, missed.mapped());
  if (!earlier) return false;
  const Duration too_short = std::max(rest_, std::min(*earlier, missed.mapped()));
  // The new rest is twice what was too short, within its bounds. The result says whether it is the first.
  return std::exchange(rest_,
                       std::min({std::max(short_rest, 2 * too_short), shortest_sufficient_rest_, longest_rest})) == 0s;
}

}  // namespace modmux
