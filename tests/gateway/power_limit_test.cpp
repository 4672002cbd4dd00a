// Tests how controllers limit an inverter's power through SunSpec model 123.
#include <gmock/gmock.h>

#include "tests/gateway/curtailed_site.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST(PowerLimit, NothingIsWrittenUntilAControllerAsks) {
  CurtailedSite site("sunspec_ceiling = 70");
  site.run_for(10min);
  site.device().awake = false;
  site.run_for(10min);
  site.device().awake = true;
  site.configure(InverterSite::with(control_keys + "sunspec_ceiling = 60"));
  site.run_for(10min);
  EXPECT_THAT(site.writes(), IsEmpty());
  EXPECT_EQ(site.word(CurtailedSite::enabled), 0);
}

TEST(PowerLimit, ThePercentageAppliesOnlyWhileTheLimitIsEnabled) {
  CurtailedSite site;
  EXPECT_FALSE(site.write(CurtailedSite::percent, {40}));
  EXPECT_THAT(site.limits_written(), IsEmpty());
  EXPECT_FALSE(site.write(CurtailedSite::enabled, {1}));
  EXPECT_THAT(site.writes(), ElementsAre(hex("06 0190 0028")));
  EXPECT_FALSE(site.write(CurtailedSite::percent, {0}));
  EXPECT_FALSE(site.write(CurtailedSite::enabled, {0}));
  site.run_for(1h);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 0, 100));
}

TEST(PowerLimit, TheCeilingIsNeverExceededAndIsWhatLiftingWrites) {
  CurtailedSite site("sunspec_ceiling = 70");
  EXPECT_FALSE(site.limit(90));
  EXPECT_FALSE(site.limit(20, 5));
  site.run_for(10s);
  EXPECT_THAT(site.limits_written(), ElementsAre(70, 20, 70));
}

TEST(PowerLimit, AnUnchangedLimitIsWrittenOnceAMinuteWhoeverRepeatsIt) {
  CurtailedSite site;
  for (int second = 0; second < 150; ++second, site.run_for(1s)) EXPECT_FALSE(site.limit(40));
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 40, 40));
  site.run_for(2min);
  EXPECT_EQ(site.limits_written().size(), 5U);
}

TEST(PowerLimit, ItIsWrittenAgainAfterAnOutageOrAnotherClientsWrite) {
  CurtailedSite site("poll = '1s'");
  site.run_for(2s);
  site.limit(40);
  site.device().awake = false;
  site.run_for(20s);
  site.device().awake = true;
  site.run_for(20s);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 40));
  site.ask(1, hex("06 0190 0064"));
  site.limit(40);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 40, 100, 40));
}

TEST(PowerLimit, TheRevertTimeRunsFromTheLastCommandAndAcrossAReload) {
  CurtailedSite site;
  site.limit(40, 20);
  site.run_for(15s);
  site.limit(40, 20);
  site.run_for(10s);
  site.configure(InverterSite::with(control_keys + "poll = '5s'"));
  site.run_for(9s);
  EXPECT_THAT(site.limits_written(), ElementsAre(40));
  EXPECT_EQ(site.word(CurtailedSite::enabled), 1);
  site.run_for(2s);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 100));
  EXPECT_EQ(site.word(CurtailedSite::enabled), 0);
}

TEST(PowerLimit, ALimitThatEndsWhileTheDeviceIsOfflineIsLiftedOnItsReturn) {
  CurtailedSite site("poll = '1s'");
  site.limit(40, 30);
  site.device().awake = false;
  site.run_for(10min);
  EXPECT_EQ(site.limits_written().size(), 11U) << "it is tried once a minute";
  site.device().awake = true;
  site.run_for(1min);
  EXPECT_EQ(site.device().memory.at({Table::holding, 400}), 100);
  site.line().requests.clear();
  site.run_for(5min);
  EXPECT_THAT(site.limits_written(), IsEmpty());
}

TEST(PowerLimit, AReloadThatEndsControlStillLiftsOnTimeOrWarns) {
  for (const unsigned revert_seconds : {30U, 0U}) {
    CurtailedSite site;
    const CapturedLog log;
    site.limit(40, revert_seconds);
    EXPECT_EQ(log.count_of("if modmux stops"), 1U);
    site.configure(InverterSite::with("sunspec_unit = 126"));
    EXPECT_EQ(site.limit(10), Exception::illegal_function);
    site.run_for(10min);
    EXPECT_EQ(site.limits_written(), revert_seconds == 0 ? std::vector({40U}) : std::vector({40U, 100U}));
    EXPECT_EQ(log.count_of("stays limited to 40%"), revert_seconds == 0 ? 1U : 0U);
  }
}

TEST(PowerLimit, AWriteThatFailsIsNotAcknowledgedShownOrRepeated) {
  CurtailedSite site;
  site.device().canned[hex("06 0190 0028")] = hex("86 03");
  EXPECT_EQ(site.limit(40), Exception::illegal_value);
  site.device().spoil_next(1, sim::Fault::lost);
  EXPECT_EQ(site.limit(50), Exception::no_reply);
  site.run_for(10min);
  EXPECT_EQ(site.word(CurtailedSite::enabled), 0);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 50));
}

TEST(PowerLimit, OnlyTheLimitsOwnFieldsTakeWritesAndOnlyInRange) {
  CurtailedSite site;
  EXPECT_EQ(site.limit(101), Exception::illegal_value);
  EXPECT_EQ(site.write(CurtailedSite::enabled, {2}), Exception::illegal_value);
  EXPECT_EQ(site.write(CurtailedSite::connection, {0}), Exception::illegal_address);
  EXPECT_EQ(exception_in(site.ask(126, write_holding(40010, {1})).reply), Exception::illegal_function);
  EXPECT_THAT(site.writes(), IsEmpty());
}

TEST(PowerLimit, AccessRulesApplyToTheDevicesOwnRegister) {
  const std::string listener = "[[listener]]\nlisten = ':502'\nread_only = true\n";
  for (const auto& [keys, is_allowed] : {std::pair<std::string, bool>("read_only = true", false),
                                         {listener, false},
                                         {"read_only = true\nwritable = [{ start = 400 }]", true},
                                         {listener + "writable = [{ start = 400 }]", true}}) {
    CurtailedSite site(keys);
    EXPECT_EQ(site.limit(40), is_allowed ? std::nullopt : std::optional(Exception::illegal_function)) << keys;
    EXPECT_EQ(site.writes().size(), is_allowed ? 1U : 0U) << keys;
  }
}

TEST(PowerLimit, Model123ComesLastSoThatNoOtherModelMoves) {
  CurtailedSite with;
  InverterSite without("sunspec_unit = 126");
  for (unsigned address = 40000; address < with.model; ++address)
    ASSERT_EQ(with.ask(126, read_holding(address, 1)).reply, without.ask(126, read_holding(address, 1)).reply);
  EXPECT_EQ(without.ask(126, read_holding(with.model, 2)).reply, hex("03 04 FFFF 0000"));
  // The end marker follows the 26 registers of model 123.
  EXPECT_EQ(with.word(26), 0xFFFF);
}

const std::string read_only_entry = "[[device]]\nname = 'guarded'\nslave = 1\nunit = 2\nread_only = true\n";

TEST(PowerLimit, WithSeveralEntriesItIsLiftedToTheLowestCeilingThroughAWritableOne) {
  CurtailedSite site(read_only_entry + "sunspec_unit = 127\nsunspec_control = true\nsunspec_ceiling = 80");
  site.limit(10, 5);
  site.run_for(10s);
  EXPECT_THAT(site.limits_written(), ElementsAre(10, 80));
}

TEST(PowerLimit, AListenerForAWholeBusAppliesEveryEntrysAccessRules) {
  CurtailedSite site(read_only_entry + "[[listener]]\nlisten = ':502'\nbus = 'a'");
  EXPECT_EQ(site.limit(10), Exception::illegal_function);
  EXPECT_THAT(site.writes(), IsEmpty());
}

TEST(PowerLimit, AnUnchangedLimitIsWrittenAgainAfterABroadcast) {
  CurtailedSite site;
  site.configure(FakeSite::one_device("profile = 'inverter.toml'\n" + control_keys, "broadcast = true"));
  site.limit(10);
  site.ask(0, hex("06 0190 0064"));
  site.limit(10);
  EXPECT_THAT(site.limits_written(), ElementsAre(10, 100, 10));
}

TEST(PowerLimit, WritesFromTwoControllersKeepTheirOrder) {
  for (const bool is_direct : {false, true}) {
    CurtailedSite site("[[device]]\nname = 'slow'\nslave = 2");
    site.device(2).latency = 500ms;
    site.limit(40);
    const auto first = site.connect();
    site.send(first, 2, read_holding(0, 1));
    site.send(first, is_direct ? 1 : 126,
              is_direct ? hex("06 0190 0050") : write_holding(site.model + CurtailedSite::percent, {80}));
    EXPECT_FALSE(site.limit(40));
    site.run_for(5s);
    EXPECT_THAT(site.limits_written(), ElementsAre(40, 80, 40));
  }
}

TEST(PowerLimit, OverlappingWritesToDifferentFieldsBothCount) {
  for (const unsigned flag : {1U, 0U}) {
    CurtailedSite site;
    if (flag == 0) site.limit(50);
    site.send(site.connect(), 126, write_holding(site.model + CurtailedSite::enabled, {flag}));
    EXPECT_FALSE(site.write(CurtailedSite::percent, {20}));
    site.run_for(5s);
    EXPECT_EQ(site.word(CurtailedSite::percent), 20);
    EXPECT_EQ(site.word(CurtailedSite::enabled), flag);
    EXPECT_EQ(site.limits_written().back(), flag == 1 ? 20U : 100U);
  }
}

TEST(PowerLimit, AnUnacknowledgedLimitIsLiftedOnTimeEvenAfterAFailedLifting) {
  CurtailedSite site;
  site.device().spoil_next(1, sim::Fault::lost);
  EXPECT_EQ(site.limit(10, 30), Exception::no_reply);
  site.device().ignores = [](ByteView request) { return !is_pure_read(request); };
  EXPECT_EQ(site.write(CurtailedSite::enabled, {0}), Exception::no_reply);
  site.device().ignores = nullptr;
  site.run_for(40s);
  EXPECT_THAT(site.limits_written(), ElementsAre(10, 100, 100));
}

TEST(PowerLimit, OnceLiftedItLeavesAnotherClientsLimitAlone) {
  CurtailedSite site("poll = '1s'");
  site.limit(40, 5);
  site.run_for(10s);
  site.ask(1, hex("06 0190 001E"));
  site.device().awake = false;
  site.run_for(1min);
  site.device().awake = true;
  site.run_for(5min);
  EXPECT_THAT(site.limits_written(), ElementsAre(40, 100, 30));
}

}  // namespace
}  // namespace modmux
