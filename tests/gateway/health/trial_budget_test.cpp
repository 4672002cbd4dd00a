#include "gateway/health/trial_budget.hpp"

#include <gtest/gtest.h>

namespace modmux {
namespace {

// The timeout is a second.
struct Budget : testing::Test {
  TrialBudget budget;
  Time now{100h};

  void SetUp() override { budget.set_longest_timeout(1s); }
  bool admits(std::uint8_t slave, Duration outage = 1h) {
    return budget.admits({slave, {}}, {now - 5s, now - outage, 1s}, 0, now);
  }
  void exchange(bool is_failed_trial, Duration duration) {
    budget.begin_exchange(now);
    budget.end_exchange(is_failed_trial, now += duration);
  }
  // Runs failing trials until the budget refuses one, and returns how many it admitted.
  int spend_all() {
    int trials = 0;
    for (; admits(1); ++trials) exchange(true, 1s);
    budget.withdraw({1, {}});
    return trials;
  }
};

TEST_F(Budget, HoldsFourTimeoutsHoweverLongItHasSaved) {
  EXPECT_EQ(spend_all(), 4);
  now += 24h;
  EXPECT_EQ(spend_all(), 4);
}

TEST_F(Budget, EarnsAQuarterOfIdleTimeAndATwelfthOfBusyTime) {
  spend_all();
  now += 8s;
  EXPECT_EQ(spend_all(), 2);
  exchange(false, 23s);
  EXPECT_EQ(spend_all(), 1);
  exchange(false, 1100ms);
  EXPECT_EQ(spend_all(), 1);
}

TEST_F(Budget, AnExchangeUnderWayIsNotTakenForIdleTime) {
  spend_all();
  budget.begin_exchange(now);
  now += 5s;
  EXPECT_FALSE(admits(1));
}

TEST_F(Budget, AShortOutageGoesBeforeALongOne) {
  spend_all();
  EXPECT_FALSE(admits(2, 3s));
  now += 4s;
  EXPECT_FALSE(admits(3, 8h)) << "the one timeout of credit is kept for the better claim";
  EXPECT_TRUE(admits(2, 7s));
  now += 4s;
  EXPECT_TRUE(admits(3, 8h)) << "now there is enough for both";
}

TEST_F(Budget, AClaimThatIsNotRenewedLapses) {
  spend_all();
  admits(2, 3s);
  now += TrialBudget::claim_lifetime;
  for (int i = 0; i < 3; ++i) exchange(true, 1s);
  EXPECT_TRUE(admits(3));
}

TEST_F(Budget, AFullAccountAdmitsEvenTheWeakestClaim) {
  spend_all();
  for (std::uint8_t slave = 10; slave < 100; ++slave) admits(slave, 3s);
  now += 16s;
  EXPECT_TRUE(admits(2, 8h));
}

}  // namespace
}  // namespace modmux
