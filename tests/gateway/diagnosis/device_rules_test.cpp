// Tests the rules about one device.
#include <gmock/gmock.h>

#include "tests/simulation/watched_site.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

const std::string polled_meter = "profile = 'meter.toml'\npoll = '2s'";

TEST(DeviceRules, AnOfflineDeviceIsOneProblemThatEndsWithItsFirstReply) {
  WatchedSite site(FakeSite::one_device(polled_meter));
  const auto asking = site.keep_asking(1, read_holding(900, 2), 1s);
  site.run_for(1min);
  EXPECT_THAT(site.rules_ever_seen, IsEmpty());
  site.device().awake = false;
  site.run_for(10min);
  EXPECT_THAT(site.rules(), ElementsAre("device_offline"));
  EXPECT_EQ(site.diagnosis.problems().front().device, "one");
  site.device().awake = true;
  site.run_until([&] { return !site.line().bus().health(1).is_offline(); });
  EXPECT_THAT(site.rules(), IsEmpty());
  site.run_for(5min);
  EXPECT_THAT(site.rules_ever_seen, ElementsAre("device_offline"));
  EXPECT_THAT(site.story("device"),
              ElementsAre("Device one is online.", "Device one is offline.", "Device one is back online."));
}

TEST(DeviceRules, AnOutageBetweenTwoExaminationsIsStillAnEvent) {
  WatchedSite site(FakeSite::one_device("timeout = '20ms'\nretries = 0"));
  site.ask(1, read_holding(0, 2));
  site.run_for(1100ms);
  site.device().awake = false;
  for (int miss = 0; miss < 2; ++miss) site.ask(1, read_holding(0, 2));
  site.device().awake = true;
  site.ask(1, write_holding(0, {1}));
  EXPECT_THAT(site.rules_ever_seen, IsEmpty());
  EXPECT_THAT(site.story("device"),
              ElementsAre("Device one is online.", "Device one is offline.", "Device one is back online."));
}

TEST(DeviceRules, ADeviceThatRefusesEveryBlockHasTheWrongProfile) {
  WatchedSite site(FakeSite::one_device(polled_meter));
  site.device().refuses = [](Range /*range*/) { return true; };
  site.run_for(5s);
  EXPECT_THAT(site.rules(), ElementsAre("no_values"));
  EXPECT_THAT(site.advice(), HasSubstr("check `profile`"));
  EXPECT_THAT(status_of(site.gateway, site.now).devices.front().notice, HasSubstr("check `profile`"));
  site.device().refuses = {};
  site.run_for(2min);
  EXPECT_THAT(site.rules(), IsEmpty());
}

TEST(DeviceRules, ValuesThatHaveAllGoneStaleAreAProblemButAMissingOptionalBlockIsNot) {
  WatchedSite site(FakeSite::one_device(polled_meter));
  site.device().refuses = [](Range range) { return range.start >= 200 && range.start < 300; };
  site.run_for(2min);
  EXPECT_THAT(site.rules_ever_seen, IsEmpty());
  site.device().canned[read_holding(100, 8)] = hex("83 04");
  site.run_for(15s);
  EXPECT_THAT(site.rules(), ElementsAre("no_values"));
  EXPECT_THAT(site.advice(), HasSubstr("every poll of its measurements fails"));
}

TEST(DeviceRules, WithoutPollsStaleValuesAreNoProblem) {
  WatchedSite site(FakeSite::one_device("profile = 'meter.toml'\npoll = 'off'"));
  site.ask(1, read_holding(100, 8));
  site.run_for(10min);
  EXPECT_THAT(site.rules_ever_seen, IsEmpty());
}

// Sends pairs of requests, the second right behind the first one's answer, and lets the device recover after each.
void ask_in_bursts(WatchedSite& site) {
  for (int round = 0; round < 4; ++round) {
    site.ask(1, read_holding(0, 2));
    site.ask(1, read_holding(10, 2));
    site.run_for(20s);
  }
}

TEST(DeviceRules, ADeviceThatDropsOutWhenHurriedNeedsAnInterval) {
  WatchedSite site(FakeSite::one_device());
  Time answered = long_ago;
  Time back = long_ago;
  site.device().ignores = [&](ByteView /*request*/) {
    if (site.now >= back && site.now - answered < 900ms) back = site.now + 5s;
    if (site.now >= back) answered = site.now;
    return site.now < back;
  };
  ask_in_bursts(site);
  EXPECT_THAT(site.rules(), ElementsAre("device_hurried"));
  EXPECT_THAT(site.advice(), HasSubstr("Give it an `interval`"));
  site.configure(FakeSite::one_device("interval = '1s'"));
  ask_in_bursts(site);
  EXPECT_THAT(site.rules(), IsEmpty());
}

TEST(DeviceRules, NeitherBriefDeafnessNorOutagesAreBlamedOnHaste) {
  WatchedSite deaf(FakeSite::one_device());
  deaf.device().deaf_for = 60ms;
  ask_in_bursts(deaf);
  EXPECT_THAT(deaf.rules_ever_seen, IsEmpty());

  WatchedSite flickering(FakeSite::one_device());
  const auto asking = flickering.keep_asking(1, read_holding(0, 2), 200ms);
  for (int change = 0; change < 10; ++change) {
    flickering.run_for(20s);
    flickering.device().awake = change % 2 == 1;
  }
  EXPECT_THAT(flickering.rules_ever_seen, ElementsAre("device_offline"));
}

TEST(DeviceRules, RepliesThatKeepComingLateNeedALongerTimeout) {
  WatchedSite site(FakeSite::one_device("timeout = '200ms'\nretries = 0"));
  site.device().latency = 300ms;
  const auto asking = site.keep_asking(1, read_holding(0, 2), 3s);
  site.run_for(1min);
  EXPECT_THAT(site.rules(), ElementsAre("late_replies"));
  EXPECT_THAT(site.advice(), HasSubstr("Raise `timeout`"));
  site.configure(FakeSite::one_device("timeout = '500ms'"));
  site.run_for(1min);
  EXPECT_THAT(site.rules(), IsEmpty());
}

TEST(DeviceRules, ATappedDeviceThatRepliesToNoRequestIsNamed) {
  WatchedSite site(FakeSite::one_device("cache = '2s'", "listen_only = true"));
  Bytes reply;
  rtu_framing.append(reply, {.unit = 7, .pdu = patterned(7, 0, 18)});
  for (int round = 0; round < 10; ++round) {
    site.run_for(500ms);
    site.line().foreign_request(1, read_holding(0, 18), site.now);
    site.line().say(reply, site.now + 200ms);
  }
  EXPECT_THAT(site.rules(), ElementsAre("unasked_replies"));
  EXPECT_THAT(site.advice(), HasSubstr("Slave 7 on bus a"));
}

}  // namespace
}  // namespace modmux
