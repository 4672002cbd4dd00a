// Tests rule 3 on a simulated line: reads that will probably fail share a budget.
#include <gtest/gtest.h>

#include "tests/gateway/site_helpers.hpp"

namespace modmux {
namespace {

TEST(Misses, CountAgainstTheRequestOnEveryKindOfBus) {
  for (const std::string port : {"/fake/a", "rtu-over-tcp://far:502", "tcp://far:502", "tcp://gateway:502"}) {
    const CapturedLog log;
    FakeSite site("[[bus]]\nname = 'a'\ntimeout = '300ms'\nport = '" + port + "'\n" + slaves(1, 1));
    if (port.ends_with("gateway:502")) site.line().far_gateway_timeout = 200ms;
    ignore_from(site.device(), 900);
    for (int round = 0; round < 10; ++round) {
      ASSERT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2)) << port;
      for (unsigned start = 900; start < 960; start += 10)
        ASSERT_EQ(site.ask(1, read_holding(start, 2)).reply, hex("83 0B"));
    }
    EXPECT_EQ(log.count_of("offline"), 0U) << port;
    EXPECT_GT(failures(site, Failure::ignored), 0U) << port;
  }
}

TEST(Misses, ASweepThatBeginsWithIgnoredRegistersIsServedFromTheStart) {
  FakeSite site(FakeSite::one_device());
  ignore_from(site.device(), 900);
  for (unsigned start = 900; start < 940; start += 10) site.ask(1, read_holding(start, 2));
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
}

TEST(Trials, AClientThatReadsIgnoredRegistersBarelySlowsTheOthers) {
  FakeSite site(FakeSite::one_device());
  ignore_from(site.device(), 9000);
  const auto good = site.keep_asking(1, read_holding(0, 10), 0s);
  site.run_for(1min);
  const std::size_t clean = served(*good);
  auto bad = site.keep_asking(1, read_holding(9000, 2), 1s);
  site.run_for(20s);
  good->clear();
  site.run_for(1min);
  EXPECT_GT(served(*good), clean * 91 / 100);
  site.device().ignores = nullptr;
  site.run_for(30s);
  EXPECT_EQ(bad->back().reply, patterned(1, 9000, 2));
}

TEST(Trials, TheDeviceWithTheShortestOutageIsRetriedFirst) {
  for (const bool once_answered : {false, true}) {
    FakeSite site(FakeSite::one_device() + slaves(2, 14));
    std::vector<std::shared_ptr<std::vector<Received>>> clients{site.keep_asking(1, read_holding(0, 2), 500ms),
                                                                site.keep_asking(2, read_holding(0, 20), 100ms)};
    for (std::uint8_t unit = 3; unit <= 14; ++unit) {
      if (once_answered) site.ask(unit, read_holding(0, 2));
      site.device(unit).awake = false;
    }
    for (std::uint8_t unit = 3; unit <= 14; ++unit) clients.push_back(site.keep_asking(unit, read_holding(0, 2), 1s));
    site.run_for(3min);
    site.device().awake = false;
    site.run_until([&] { return site.line().bus().health(1).is_offline(); });
    site.device().awake = true;
    site.run_for(13s);
    EXPECT_EQ(clients[0]->back().reply, patterned(1, 0, 2));
  }
}

TEST(Trials, ASweepOverOfflineDevicesMeetsFewTimeouts) {
  FakeSite site(FakeSite::one_device("", "timeout = '300ms'") + slaves(2, 7));
  for (std::uint8_t unit = 2; unit <= 7; ++unit) site.device(unit).awake = false;
  for (int sweep = 0; sweep < 100; ++sweep, site.run_for(1s)) {
    const Time began = site.now;
    ASSERT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
    for (std::uint8_t unit = 2; unit <= 7; ++unit) site.ask(unit, read_holding(0, 2));
    ASSERT_TRUE(sweep < 3 || site.now - began < 900ms) << sweep;
  }
}

TEST(Trials, ADeadUnitBehindAnotherGatewayIsChargedThatGatewaysTimeout) {
  FakeSite site("[[bus]]\nname = 'a'\nport = 'tcp://far:502'\ntimeout = '3s'\n" + slaves(1, 2));
  site.line().far_gateway_timeout = 2s;
  site.device(2).awake = false;
  const auto dead = site.keep_asking(2, read_holding(0, 2), 1s);
  site.run_for(10min);
  EXPECT_NEAR(static_cast<double>(site.line().requests.size()), 68, 3)
      << "a fifth of 10 minutes at 2 s each, the savings, and the misses that made it offline";
}

TEST(Trials, NoRequestCollidesWithTheReplyOfASlowDeviceThatWakes) {
  FakeSite site(FakeSite::one_device() + slaves(2, 2));
  site.device().latency = 300ms;
  site.device().awake = false;
  const auto meter = site.keep_asking(2, read_holding(0, 40), 0s);
  const auto logger = site.keep_asking(1, read_holding(0, 10), 1s);
  site.run_for(10min);
  site.device().awake = true;
  site.run_for(15s);
  EXPECT_EQ(logger->back().reply, patterned(1, 0, 10));
  EXPECT_EQ(site.line().collisions, 0U);
}

TEST(Trials, NothingIsSentToAnOfflineDeviceThatNobodyAsksFor) {
  FakeSite site(FakeSite::one_device());
  site.ask(1, read_holding(0, 1));
  site.device().awake = false;
  while (!site.line().bus().health(1).is_offline()) site.ask(1, read_holding(0, 1));
  site.line().requests.clear();
  site.line().unplug(site.now);
  site.line().plugged = true;
  site.run_for(1h);
  EXPECT_TRUE(site.line().requests.empty());
  EXPECT_TRUE(site.line().bus().health(1).is_offline()) << "a port that comes back says nothing of the device";
}

}  // namespace
}  // namespace modmux
