#include "gateway/health/presence.hpp"

#include <gtest/gtest.h>

#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

// The device has a timeout of a second, and one retry.
struct DevicePresence : testing::Test {
  DeviceSettings settings;
  TrialBudget budget;
  Presence presence{settings, budget};
  Time now{100h};
  Bytes good = read_holding(0, 2);
  Bytes other = read_holding(900, 2);

  void SetUp() override { budget.set_longest_timeout(1s); }
  void answer(const Bytes& read) {
    presence.note_frame(now += 1s);
    presence.note_answer(read, now);
  }
  void miss(const Bytes& request, bool is_last_try) {
    now += 2s;
    presence.note_miss(request, now - 1s, is_last_try, now);
  }
  void fail(const Bytes& request) {
    miss(request, false);
    miss(request, true);
  }
};

TEST_F(DevicePresence, TwoRequestsWorthOfMissesMakeItOfflineAndAnyFrameOnline) {
  answer(good);
  fail(good);
  miss(other, false);
  EXPECT_FALSE(presence.is_offline());
  miss(other, true);
  EXPECT_TRUE(presence.is_offline());
  EXPECT_TRUE(presence.is_trial(read_holding(5, 5)));
  presence.note_frame(now);
  EXPECT_EQ(presence.state(), Presence::State::online);
  EXPECT_FALSE(presence.is_trial(good));
}

TEST_F(DevicePresence, TheFailureThatMakesItOfflineIsNotHeldAgainstTheRead) {
  answer(good);
  fail(good);
  fail(good);
  presence.note_frame(now);
  EXPECT_FALSE(presence.is_trial(good));
}

TEST_F(DevicePresence, MissesOfReadsThatItNeverAnsweredCountOnlyAgainstThoseReads) {
  answer(good);
  fail(other);
  EXPECT_FALSE(presence.is_trial(other));
  for (int i = 0; i < 10; ++i) fail(other);
  EXPECT_FALSE(presence.is_offline());
  EXPECT_TRUE(presence.is_trial(other));
  EXPECT_FALSE(presence.is_trial(good));
  answer(other);
  EXPECT_FALSE(presence.is_trial(other));
}

TEST_F(DevicePresence, WithoutAGoodReadAnyMissesCount) {
  presence.note_frame(now);
  for (unsigned value = 0; value < 4; ++value) miss(write_holding(5, {value}), true);
  EXPECT_TRUE(presence.is_offline());
}

TEST_F(DevicePresence, AMissDoesNotCountIfAFrameCameDuringTheExchange) {
  answer(good);
  for (int i = 0; i < 10; ++i) {
    presence.note_frame(now + 1500ms);
    miss(good, true);
  }
  EXPECT_FALSE(presence.is_offline());
}

TEST_F(DevicePresence, TheReadsOfAnOfflineDeviceTakeTurns) {
  fail(good);
  fail(other);
  std::map<Bytes, int> trials;
  for (int sweep = 0; sweep < 400; ++sweep, now += 1s) {
    for (const Bytes& read : {other, good}) {
      if (!presence.admits(read, now)) continue;
      budget.begin_exchange(now);
      budget.end_exchange(true, now += 1s);
      presence.note_miss(read, now - 1s, true, now);
      ++trials[read];
    }
  }
  EXPECT_NEAR(trials[good], 50, 3);
  EXPECT_NEAR(trials[other], 50, 3);
}

TEST_F(DevicePresence, APollingCycleLongerThanItsMemoryStillShowsAnOutage) {
  for (int cycle = 0; cycle < 3; ++cycle) {
    for (unsigned start = 0; start < 700; ++start) answer(read_holding(start, 1));
  }
  for (unsigned start = 0; start < 10; ++start) fail(read_holding(start, 1));
  EXPECT_TRUE(presence.is_offline());
}

}  // namespace
}  // namespace modmux
