// Tests power limits across restarts of the gateway, and beside MQTT and fallbacks.
#include <gmock/gmock.h>

#include "gateway/mqtt/commands.hpp"
#include "tests/gateway/curtailed_site.hpp"
#include "tests/gateway/restart.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(StandingLimit, OutlivesARestartAndIsWrittenWhenTheInverterWakes) {
  CurtailedSite before;
  before.limit(0);
  InverterSite after(control_keys);
  after.device().awake = false;
  hand_over_state(before, after);
  after.run_for(10min + 20s);
  after.device().awake = true;
  after.run_until([&] { return !after.line().bus().health(1).is_offline(); });
  after.run_for(2s);
  EXPECT_EQ(after.device().memory.at({Table::holding, 400}), 0);
  EXPECT_EQ(after.ask(126, read_holding(before.model + CurtailedSite::percent, 5)).reply,
            hex("03 0A 0000 0000 0000 0000 0001"));
  after.ask(126, write_holding(before.model + CurtailedSite::enabled, {0}));
  EXPECT_EQ(after.device().memory.at({Table::holding, 400}), 100);
}

TEST(StandingLimit, ItsRevertTimeStartsAfresh) {
  CurtailedSite before;
  before.limit(40, 30);
  before.run_for(20s);
  CurtailedSite after;
  hand_over_state(before, after);
  after.run_for(29s);
  EXPECT_THAT(after.limits_written(), ElementsAre(40));
  after.run_for(2s);
  EXPECT_THAT(after.limits_written(), ElementsAre(40, 100));
}

TEST(StandingLimit, ARestartWritesNothingAfterALiftingUnlessThatWasNotAcknowledged) {
  for (const bool is_awake : {true, false}) {
    CurtailedSite before;
    before.limit(40, 5);
    before.device().awake = is_awake;
    before.run_for(10s);
    CurtailedSite after;
    hand_over_state(before, after);
    after.run_for(5min);
    EXPECT_EQ(after.limits_written(), is_awake ? std::vector<unsigned>{} : std::vector({100U}));
  }
}

TEST(StandingLimit, OneThatTheNewConfigurationCannotLiftIsLogged) {
  CurtailedSite before;
  before.limit(40);
  InverterSite after("");
  const CapturedLog log;
  hand_over_state(before, after);
  after.run_for(5min);
  EXPECT_EQ(log.count_of("was left with a power limit"), 1U);
  EXPECT_THAT(after.writes(), IsEmpty());
}

// An inverter whose limit can be set by controllers and over MQTT.
struct TwiceLimitedSite : CurtailedSite {
  explicit TwiceLimitedSite(const std::string& keys = "")
      : CurtailedSite(keys + "\n[mqtt]\nbroker = 'mqtt://broker'\nwritable = ['one/limit']") {
    on_other_answer = [this](const DeferredAnswer& deferred) { commands.take(deferred, now); };
  }
  void publish(unsigned value) {
    commands.receive({"modmux/one/set/limit", std::to_string(value)}, now);
    commands.advance(now);
  }
  // Returns the payload of the result.
  std::string command(unsigned value) {
    publish(value);
    run_for(2s);
    commands.advance(now);
    return commands.take_results().at(0).payload;
  }

  mqtt::Commands commands{gateway};
};

TEST(ManualLimit, TheLowerOfTheTwoHolds) {
  TwiceLimitedSite site;
  site.limit(40);
  EXPECT_THAT(site.command(80), HasSubstr("a controller holds it at 40 %, so 80 % applies only when"));
  EXPECT_THAT(site.command(20), HasSubstr("acknowledged"));
  site.limit(60);
  EXPECT_THAT(site.command(70), HasSubstr(R"("outcome":"differs")"));
  site.write(CurtailedSite::enabled, {0});
  site.run_for(10min);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 40, 20, 60, 70));
}

TEST(ManualLimit, AloneItIsWrittenOnceAndAFailedOneIsNotKept) {
  TwiceLimitedSite site;
  site.command(50);
  site.device().canned[hex("06 0190 001E")] = hex("86 03");
  EXPECT_THAT(site.command(30), HasSubstr("refused"));
  site.run_for(10min);
  site.limit(90);
  EXPECT_THAT(site.limits_written(), ElementsAre(50, 30, 50));
}

TEST(ManualLimit, OutlivesARestartOnlyWhileItIsWritable) {
  TwiceLimitedSite before;
  before.command(50);
  TwiceLimitedSite same;
  CurtailedSite without_mqtt;
  for (CurtailedSite* after : {static_cast<CurtailedSite*>(&same), &without_mqtt}) {
    hand_over_state(before, *after);
    after->run_for(1min);
    after->limit(90);
  }
  EXPECT_THAT(same.limits_written(), ElementsAre(50));
  EXPECT_THAT(without_mqtt.limits_written(), ElementsAre(90));
}

TEST(ManualLimit, HoweverCommandsOverlapTheDeviceEndsAtTheLowerLimit) {
  for (unsigned seed = 1; seed <= 100; ++seed) {
    Chance chance(seed);
    TwiceLimitedSite site;
    unsigned manual = 100;
    unsigned controllers = 100;
    const auto controller = site.connect();
    for (int turn = 0; turn < 8; ++turn) {
      const auto value = static_cast<unsigned>(chance.between(0, 99));
      if (chance.below(2) == 0) {
        site.publish(manual = value);
      } else {
        site.send(controller, 126,
                  write_holding(site.model + CurtailedSite::percent, {controllers = value, 0, 0, 0, 1}));
      }
      site.run_for(1ms * chance.below(60));
    }
    for (int turn = 0; turn < 100; ++turn, site.run_for(50ms)) site.commands.advance(site.now);
    EXPECT_EQ(site.limits_written().back(), std::min(manual, controllers)) << "seed " << seed;
  }
}

TEST(StandingLimit, AFallbackBecomesTheLimitThatControllersSee) {
  CurtailedSite site("fallback = [{ setting = 'limit', value = 10, after = '20s' }]");
  // The repeats need no write to the device, but show that the controller is there.
  for (int turn = 0; turn < 4; ++turn, site.run_for(10s)) site.limit(80);
  EXPECT_THAT(site.limits_written(), ElementsAre(80));
  site.run_for(75s);
  EXPECT_THAT(site.limits_written(), ElementsAre(80, 10, 10)) << "it is renewed like any limit";
  EXPECT_EQ(site.word(CurtailedSite::percent), 10);
  site.write(CurtailedSite::enabled, {0});
  EXPECT_EQ(site.limits_written().back(), 100U);
}

TEST(StandingLimit, FollowsADeviceThatAReloadMoves) {
  CurtailedSite site;
  site.limit(40, 30);
  std::string toml = InverterSite::with(control_keys);
  const CapturedLog log;
  site.configure(toml.replace(toml.find("/fake/a"), 7, "/fake/b"));
  site.device().set(0, {5000, 0x534E, 0x3132, 0, 0});
  site.run_for(20s);
  EXPECT_EQ(site.word(CurtailedSite::enabled), 1);
  site.run_for(20s);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 100));
  EXPECT_EQ(log.count_of("stays limited"), 0U);
}

const std::string ten_percent_fallback = "fallback = [{ setting = 'limit', value = 10, after = '2min' }]";

TEST(StandingLimit, AFallbacksLimitEndsWithAWriteByMqttOrModbusEvenAfterARestart) {
  for (const bool uses_mqtt : {true, false}) {
    TwiceLimitedSite before(ten_percent_fallback);
    before.command(80);
    before.run_for(3min);
    TwiceLimitedSite site(ten_percent_fallback);
    hand_over_state(before, site);
    site.run_for(5s);
    if (uses_mqtt) {
      EXPECT_THAT(site.command(70), HasSubstr("acknowledged"));
    } else {
      site.ask(1, hex("06 0190 0046"));
    }
    site.run_for(110s);
    EXPECT_THAT(site.limits_written(), ElementsAre(10, 70));
    EXPECT_EQ(site.word(CurtailedSite::enabled), 0);
  }
}

TEST(StandingLimit, AFallbackForItIsRepeatedLikeAnyOther) {
  CurtailedSite site(ten_percent_fallback);
  site.limit(100);
  site.write(CurtailedSite::enabled, {0});
  site.device().canned[hex("06 0190 000A")] = hex("86 06");
  site.run_for(2min + 1s);
  EXPECT_EQ(status_of(site.gateway, site.now).devices.at(0).fallbacks.at(0).state, "due");
  site.device().canned.clear();
  site.run_for(1min + 1s);
  EXPECT_EQ(site.device().memory.at({Table::holding, 400}), 10);
  EXPECT_EQ(status_of(site.gateway, site.now).devices.at(0).fallbacks.at(0).state, "idle");
}

}  // namespace
}  // namespace modmux
