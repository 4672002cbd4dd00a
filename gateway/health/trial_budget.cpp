#include "gateway/health/trial_budget.hpp"

#include <algorithm>
#include <cassert>

namespace modmux {
namespace {

// The time since the last try, relative to the length of the outage. The higher claim goes first.
double claim_strength(const TrialBudget::Claim& claim, Time now) {
  const Duration waited = std::min(now - claim.last_tried, TrialBudget::claim_lifetime);
  // Adding the cost keeps the divisor above zero for an outage that has only just begun.
  const Duration outage = std::min(now - claim.last_good + claim.cost, TrialBudget::claim_lifetime);
  return to_seconds(waited) / to_seconds(outage);
}

}  // namespace

void TrialBudget::set_longest_timeout(Duration timeout) {
  max_credit_ = timeouts_held * timeout;
  credit_ = std::min(credit_, max_credit_);
}

void TrialBudget::earn(int time_per_credit, Time now) {
  // An exchange is booked up to the end of the silence after it, which may still lie ahead.
  if (now <= earned_until_) return;
  credit_ = std::min(max_credit_, credit_ + (now - earned_until_) / time_per_credit);
  earned_until_ = now;
}

void TrialBudget::begin_exchange(Time now) {
  assert(!is_line_busy_);
  earn(idle_time_per_credit, now);
  is_line_busy_ = true;
}

void TrialBudget::end_exchange(bool was_failed_trial, Time now) {
  assert(is_line_busy_);
  is_line_busy_ = false;
  if (!was_failed_trial) return earn(busy_time_per_credit, now);
  // begin_exchange() earned up to its start, so this is the time that the trial took.
  charge(now - earned_until_);
  earned_until_ = now;
}

bool TrialBudget::admits(const Claimant& claimant, const Claim& claim, int ahead, Time now) {
  assert(claim.cost > 0s);
  if (!is_line_busy_) earn(idle_time_per_credit, now);
  claims_[claimant] = {claim, now};
  // A full account admits anything, or a long queue of claims could shut this one out for good.
  const auto is_covered = [&] { return credit_ >= std::min(max_credit_, claim.cost * (1 + ahead)); };
  const double own_strength = claim_strength(claim, now);
  for (auto other = claims_.entries.begin(); other != claims_.entries.end() && is_covered(); ++other) {
    const auto& [its_claim, renewed] = other->second;
    if (now - renewed < claim_lifetime && claim_strength(its_claim, now) > own_strength) ++ahead;
  }
  return is_covered();
}

}  // namespace modmux
