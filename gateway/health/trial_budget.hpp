#pragma once

#include "gateway/health/bounded_table.hpp"
#include "protocol/base/bytes.hpp"
#include "protocol/base/time.hpp"

namespace modmux {

// Rule 3 of docs/guarantees.md: reads that will probably fail share a budget.
//
// Every timeout blocks the whole line, so one bus has one account of line time for such reads, the *trials*. It earns a
// share of the time that passes, and only failed trials are charged. A trial is admitted if the credit covers it and
// all who have a better claim. The best claim has waited longest for the length of its outage, so a meter that has just
// dropped out goes before inverters that have been off all night.
//
// BusHealth owns it. The bus reports the exchanges, and each device's Presence makes and withdraws the claims.
class TrialBudget {
 public:
  // The budget earns a quarter of idle time and a twelfth of busy time. On an idle line a failed trial delays nobody
  // but the next to ask. On a busy one it costs other reads their turns.
  static constexpr int idle_time_per_credit = 4;
  static constexpr int busy_time_per_credit = 12;
  // The credit never exceeds this many timeouts. Such savings let a few lost replies in a row pass without a refusal,
  // and the limit bounds the longest run of timeouts.
  static constexpr int timeouts_held = 4;
  // Outages longer than this rank alike, and a claim that was not renewed for so long has no client any more.
  static constexpr Duration claim_lifetime = 10min;

  // A slave with one of its reads, or with no read if the whole device is offline.
  using Claimant = std::pair<std::uint8_t, Bytes>;
  struct Claim {
    Time last_tried;
    Time last_good;  // When its outage began.
    Duration cost;   // The line time that a failure would take.
  };

  void set_longest_timeout(Duration timeout);
  // The bus reports the beginning and the end of every exchange.
  void begin_exchange(Time now);
  void end_exchange(bool was_failed_trial, Time now);
  // Takes line time from the credit, which may become negative.
  void charge(Duration cost) { credit_ -= cost; }

  // Returns true if the trial may be sent now. Either way the claim stands until it is withdrawn or lapses. `ahead`
  // counts better claims that the budget does not know of.
  bool admits(const Claimant& claimant, const Claim& claim, int ahead, Time now);
  void withdraw(const Claimant& claimant) { claims_.entries.erase(claimant); }

 private:
  // Every address of a bus can be offline, and as many reads be ignored besides.
  static constexpr std::size_t max_claims = 512;

  struct StandingClaim {
    Claim claim;
    Time renewed;
  };

  // Credits the time since `earned_until_`, divided by `time_per_credit`.
  void earn(int time_per_credit, Time now);

  Duration max_credit_{};
  Duration credit_{};
  Time earned_until_ = long_ago;  // The time up to then has been accounted for.
  bool is_line_busy_ = false;
  BoundedTable<Claimant, StandingClaim, max_claims> claims_;
};

}  // namespace modmux
