// Tests the values that are written when a controller falls silent.
#include <gmock/gmock.h>

#include "tests/gateway/inverter_site.hpp"
#include "tests/gateway/restart.hpp"
#include "tests/gateway/site_helpers.hpp"
#include "tests/simulation/watched_site.hpp"

namespace modmux {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

const std::string zero_after_a_minute = "fallback = [{ start = 256, values = [0], after = '1min' }]\n";

std::string_view fallback_state(const FakeSite& site) {
  return status_of(site.gateway, site.now).devices.at(0).fallbacks.at(0).state;
}

TEST(Fallback, IsArmedByEachWriteAndFiresOnce) {
  WatchedSite site(FakeSite::one_device(zero_after_a_minute));
  const auto reads = site.keep_asking(1, read_holding(256, 1), 1s);
  site.ask(1, write_holding(257, {9}));
  site.run_for(10min);
  EXPECT_EQ(fallback_state(site), "idle");
  for (unsigned value = 1; value <= 3; ++value, site.run_for(59s)) site.ask(1, write_holding(255, {0, value}));
  EXPECT_THAT(values_written(site), ElementsAre(9, 1, 2, 3));
  EXPECT_EQ(fallback_state(site), "armed");
  site.run_for(2s);
  EXPECT_THAT(values_written(site), ElementsAre(9, 1, 2, 3, 0));
  site.run_for(1h);
  site.ask(1, write_holding(256, {4}));
  site.run_for(1h);
  EXPECT_THAT(values_written(site), ElementsAre(9, 1, 2, 3, 0, 4, 0));
  EXPECT_THAT(site.story("fallback"), testing::AllOf(testing::SizeIs(2), testing::Each(HasSubstr("holding 256 = 0"))));
  EXPECT_EQ(served(*reads), reads->size());
}

TEST(Fallback, IsArmedThroughAMapAnotherEntryAndABroadcast) {
  const std::string entries = zero_after_a_minute + "map = [{ start = 0, count = 1, target = 256 }]\n" +
                              "[[device]]\nname = 'other'\nslave = 1\nunit = 2";
  for (const auto& [unit, address] : {std::pair<std::uint8_t, unsigned>(1, 0), {2, 256}, {0, 256}}) {
    FakeSite site(FakeSite::one_device(entries, "broadcast = true"));
    site.ask(unit, write_holding(address, {7}));
    site.run_for(2min);
    EXPECT_THAT(values_written(site), ElementsAre(7, 0)) << "unit " << int{unit};
  }
}

TEST(Fallback, AWriteWithoutAReplyArmsItAndARefusedOneDoesNot) {
  FakeSite site(FakeSite::one_device(zero_after_a_minute));
  site.device().canned[write_holding(256, {5})] = hex("90 03");
  site.ask(1, write_holding(256, {5}));
  EXPECT_EQ(fallback_state(site), "idle");
  site.device().spoil_next(1, sim::Fault::lost);
  site.ask(1, write_holding(256, {6}));
  site.run_for(2min);
  EXPECT_THAT(values_written(site), ElementsAre(5, 6, 0));
}

TEST(Fallback, IsRepeatedUntilItIsAcknowledgedAndIsAProblemMeanwhile) {
  WatchedSite site(FakeSite::one_device(zero_after_a_minute));
  site.ask(1, write_holding(256, {7}));
  site.device().awake = false;
  site.run_for(10min);
  EXPECT_EQ(fallback_state(site), "due");
  EXPECT_THAT(site.rules(), Contains("fallback_failing"));
  site.device().awake = true;
  site.run_for(8s);
  EXPECT_EQ(site.device().memory.at({Table::holding, 256}), 0);
  site.line().requests.clear();
  site.run_for(10min);
  EXPECT_THAT(values_written(site), IsEmpty());
  EXPECT_THAT(site.rules(), IsEmpty());
  EXPECT_EQ(site.story("fallback").size(), 1U);
}

TEST(Fallback, ARefusedOneIsTriedOnceAMinuteUntilAClientWrites) {
  FakeSite site(FakeSite::one_device(zero_after_a_minute));
  site.device().canned[hex("06 0100 0000")] = hex("86 03");
  site.ask(1, write_holding(256, {7}));
  site.run_for(3min + 30s);
  site.ask(1, write_holding(256, {8}));
  site.run_for(55s);
  EXPECT_THAT(values_written(site), ElementsAre(7, 0, 0, 0, 8));
}

TEST(Fallback, NeverOverwritesAWriteThatCameInTime) {
  FakeSite site(FakeSite::one_device(zero_after_a_minute + "[[device]]\nname = 'slow'\nslave = 2"));
  site.device(2).latency = 800ms;
  site.ask(1, write_holding(256, {7}));
  site.run_for(59s + 900ms);
  // The write waits behind its own connection's read until the fallback's time is over.
  const auto client = site.connect();
  site.send(client, 2, read_holding(0, 1));
  site.send(client, 1, write_holding(256, {8}));
  site.run_for(30s);
  EXPECT_THAT(values_written(site), ElementsAre(7, 8));
}

TEST(Fallback, WritesSettingsCoilsAndRunsInTheDevicesFunctionDespiteReadOnly) {
  InverterSite site(R"(write_function = 16
read_only = true
fallback = [{ setting = 'mode', value = 'eco', after = '5s' }, { setting = 'relay', value = true, after = '5s' },
            { start = 10, values = [1, 2], after = '5s' }, { table = 'coil', start = 20, values = [1, 0, 1], after = '5s' }]
[[device]]
name = 'open'
slave = 1
unit = 2)");
  for (const Bytes& write : {write_holding(301, {3}), hex("05 0007 0000"), write_holding(11, {0}), hex("05 0015 0000")})
    site.ask(2, write);
  site.line().requests.clear();
  site.run_for(10s);
  EXPECT_THAT(site.writes(), ElementsAre(hex("10 012D 0001 02 0001"), hex("05 0007 FF00"),
                                         hex("10 000A 0002 04 0001 0002"), hex("0F 0014 0003 01 05")));
}

TEST(Fallback, OutlivesAReloadAndACrashDuringTheWrite) {
  FakeSite before(FakeSite::one_device(zero_after_a_minute));
  before.send(before.connect(), 1, write_holding(256, {7}));
  FakeSite after(FakeSite::one_device(zero_after_a_minute));
  hand_over_state(before, after, /*has_stopped=*/false);
  after.run_for(30s);
  after.configure(FakeSite::one_device("fallback = [{ start = 256, values = [5], after = '40s' }]"));
  after.run_for(9s);
  EXPECT_THAT(values_written(after), IsEmpty());
  after.run_for(2s);
  EXPECT_THAT(values_written(after), ElementsAre(5));
}

TEST(Fallback, ASavedDeviceIsFoundByItsAddressBeforeItsName) {
  const auto entry = [](const std::string& name, unsigned slave) {
    return fmt::format("[[device]]\nname = '{}'\nslave = {}\n{}", name, slave, zero_after_a_minute);
  };
  const std::string bus = "[[bus]]\nname = 'a'\nport = '/fake/a'\n";
  FakeSite before(bus + entry("one", 1));
  before.ask(1, write_holding(256, {7}));
  for (const auto& [entries, slave] : {std::pair(entry("renamed", 1) + entry("one", 2), 1), {entry("one", 3), 3}}) {
    FakeSite after(bus + entries);
    hand_over_state(before, after);
    after.run_for(2min);
    EXPECT_THAT(values_written(after), ElementsAre(0));
    EXPECT_EQ(after.line().requests.back().slave, slave);
  }
}

TEST(Fallback, OneThatIsArmedAndRemovedIsLogged) {
  FakeSite site(FakeSite::one_device(zero_after_a_minute));
  site.ask(1, write_holding(256, {7}));
  const CapturedLog log;
  site.configure(FakeSite::one_device());
  site.run_for(2min);
  EXPECT_EQ(log.count_of("is armed, but"), 1U);
  EXPECT_THAT(values_written(site), ElementsAre(7));
}

TEST(Fallback, StaysArmedWhenAReloadMovesItsDevice) {
  std::string toml = FakeSite::one_device(zero_after_a_minute);
  FakeSite site(toml);
  site.ask(1, write_holding(256, {7}));
  const CapturedLog log;
  site.configure(toml.replace(toml.find("/fake/a"), 7, "/fake/b"));
  site.run_for(2min);
  EXPECT_EQ(values_written(site).back(), 0U);
  EXPECT_EQ(log.count_of("is armed, but"), 0U);
}

TEST(Fallback, OneThatIsQueuedDuringAReloadIsNotDelayed) {
  const std::string toml = FakeSite::one_device(zero_after_a_minute + "[[device]]\nname = 'slow'\nslave = 2");
  FakeSite site(toml);
  site.device(2).latency = 900ms;
  site.ask(1, write_holding(256, {7}));
  site.run_for(59s + 700ms);
  site.send(site.connect(), 2, read_holding(0, 1));
  site.run_for(500ms);
  site.configure(toml);
  site.run_for(2s);
  EXPECT_THAT(values_written(site), ElementsAre(7, 0));
}

}  // namespace
}  // namespace modmux
