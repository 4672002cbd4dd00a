// Tests rule 4 (a device that was hurried gets a rest) on a simulated line, and the pauses that a user configures.
#include <gtest/gtest.h>

#include "tests/gateway/site_helpers.hpp"

namespace modmux {
namespace {

using sim::Fault;

TEST(Rest, IsLearnedAndLoggedOnceWithTheGapToConfigure) {
  for (const char* retries : {"retries = 0", "retries = 1"}) {
    const CapturedLog log;
    FakeSite site(FakeSite::one_device(retries));
    site.device().deaf_for = 60ms;
    const auto learning = site.keep_asking(1, read_holding(0, 2), 0s);
    site.run_for(10s);
    learning->clear();
    site.run_for(1min);
    EXPECT_EQ(served(*learning), learning->size());
    EXPECT_GT(learning->size(), 400U);
    EXPECT_EQ(log.count_of("`gap = \"100ms\"`"), 1U);
  }
}

TEST(Rest, IsNotCausedByLostReplies) {
  FakeSite site(FakeSite::one_device());
  const auto answers = site.keep_asking(1, read_holding(0, 2), 0s);
  for (int loss = 0; loss < 5; ++loss) {
    site.run_for(3s);
    EXPECT_EQ(site.line().requests.back().silence_before, LineSpeed{}.silence());
    site.device().spoil_next(1, Fault::lost);
  }
}

TEST(Rest, DoesNotLetReadsStarveAWrite) {
  FakeSite site(FakeSite::one_device());
  site.device().deaf_for = 60ms;
  const auto reads = site.keep_asking(1, read_holding(0, 2), 0s);
  site.run_for(10s);
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("10 0005 0001"));
}

TEST(Rest, FollowsTheEchoProbeSoThatTheFirstWriteIsHeard) {
  FakeSite site(FakeSite::one_device());
  site.device().deaf_for = 95ms;
  EXPECT_EQ(site.ask(1, hex("06 0005 0001")).reply, hex("06 0005 0001"));
}

TEST(Rest, AWriteIsNotPutRightBehindAnotherClientsRead) {
  FakeSite site(FakeSite::one_device());
  site.device().deaf_for = 60ms;
  site.send(site.connect(), 1, read_holding(0, 2));
  site.run_for(10ms);
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("10 0005 0001"));
}

TEST(Rest, ARetryOrAGapLetsADeviceHearEveryPartOfASplitRead) {
  for (const std::string cure : {"retries = 1", "retries = 0\ngap = '100ms'"}) {
    FakeSite site(FakeSite::one_device("max_read = 4\ncache = '1s'\n" + cure));
    site.device().deaf_for = 60ms;
    for (int round = 0; round < 5; ++round, site.run_for(5s))
      EXPECT_EQ(site.ask(1, read_holding(0, 10)).reply, patterned(1, 0, 10)) << cure;
  }
}

TEST(Gap, ADeviceWithALongGapIsNotStarved) {
  const CapturedLog log;
  FakeSite site(FakeSite::one_device("gap = '850ms'") + slaves(2, 2));
  const auto meter = site.keep_asking(2, read_holding(0, 2), 200ms);
  const auto controller = site.keep_asking(2, write_holding(0, {1}), 500ms);
  const auto slow = site.keep_asking(1, read_holding(0, 2), 3s);
  site.run_for(1min);
  EXPECT_EQ(served(*slow), 20U);
  EXPECT_EQ(served(*meter), meter->size());
  EXPECT_EQ(served(*controller), controller->size());
  EXPECT_EQ(log.count_of("overloaded"), 0U);
}

TEST(Interval, TheDefaultBaudRateDoesNotSlowAModbusTcpDevice) {
  FakeSite site("[[bus]]\nname = 'a'\nport = 'tcp://far:502'\n" + slaves(1, 1));
  site.run_for(1s);
  site.line().adapter.speed.baud = 10'000'000;
  site.device().latency = 300us;
  for (int i = 0; i < 3; ++i) EXPECT_LT(site.ask(1, read_holding(0, 2)).wait(), 2ms);
}

}  // namespace
}  // namespace modmux
