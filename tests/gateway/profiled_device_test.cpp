// Tests what a profile adds to a device: polls, quirks and the SunSpec view. Most tests use the profile meter.toml.
#include <gtest/gtest.h>

#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

// The reads of the four blocks of meter.toml. The block of extras is optional.
const Bytes identity = read_holding(0, 5);
const Bytes readings = read_holding(100, 8);
const Bytes extras = read_holding(200, 4);
const Bytes settings = read_holding(300, 3);

// A site with one device that has the profile meter.toml, and a SunSpec view of it at unit 126.
struct Meter : FakeSite {
  explicit Meter(const std::string& keys)
      : FakeSite(one_device("profile = 'meter.toml'\nsunspec_unit = 126\n" + keys)) {
    device().set(0, {5000});
    device().set(100, {1234, 0, 1, 2});
    device().set(200, {0, 777});
  }

  DeviceStatus status() const { return status_of(gateway, now).devices.at(0); }
  Decoded point(std::string_view id) const {
    const Values values = status().values.value();
    return values[values.profile().find_point(id).value()];
  }
  void refuse_extras() {
    device().refuses = [](Range range) { return range.start >= 200 && range.start < 300; };
  }
  void ignore_extras() {
    device().ignores = [](ByteView request) { return word_at(request, 1) / 100 == 2; };
  }
};

TEST(Polling, ReadsEveryBlockAtStartIdentityFirstAndThenEachAtItsOwnInterval) {
  Meter site("poll = '10s'");
  site.run_for(1s);
  ASSERT_EQ(site.line().requests.size(), 4U);
  EXPECT_EQ(site.line().requests[0].pdu, identity);
  EXPECT_EQ(site.point("energy").value, Scalar(65538.0));
  site.run_for(30min);
  EXPECT_EQ(site.line().count_of(identity), 1U);
  EXPECT_EQ(site.line().count_of(readings), 181U);
  EXPECT_EQ(site.line().count_of(settings), 7U);
  EXPECT_EQ(site.line().requests.size(), 1 + 2 * 181 + 7U);
}

TEST(Polling, WhenOffItSendsNothingButClientsReadsStillUpdateTheValues) {
  Meter site("poll = 'off'");
  site.run_for(1h);
  EXPECT_TRUE(site.line().requests.empty());
  EXPECT_EQ(site.point("power").quality, Quality::unavailable);
  site.ask(1, readings);
  EXPECT_EQ(site.point("power").value, Scalar(1234.0));
  site.run_for(1min);
  EXPECT_EQ(site.point("power").quality, Quality::stale);
}

TEST(Polling, ReusesWhatClientsHaveJustReadEvenInPieces) {
  Meter site("poll = '10s'");
  site.run_for(2s);
  const auto first_half = site.keep_asking(1, read_holding(200, 2), 6s);
  site.run_for(3s);
  const auto second_half = site.keep_asking(1, read_holding(202, 2), 6s);
  site.run_for(10min);
  EXPECT_EQ(site.line().count_of(extras), 1U);
  EXPECT_EQ(site.point("extra2").quality, Quality::good);
}

TEST(Polling, UsesOnlyTheLinesIdleTime) {
  Meter site("poll = '100ms'");
  const auto client = site.keep_asking(1, read_holding(9000, 10), 0s);
  site.run_for(1min);
  EXPECT_TRUE(
      std::ranges::none_of(*client, [](const Received& answer) { return exception_in(answer.reply).has_value(); }));
  EXPECT_GT(client->size(), site.line().requests.size() * 9 / 10);
}

TEST(Polling, ABlockThatIsRefusedOrIgnoredIsTriedRarelyAndTheDeviceStaysOnline) {
  for (const bool ignores : {false, true}) {
    const CapturedLog log;
    Meter site("poll = '1s'");
    ignores ? site.ignore_extras() : site.refuse_extras();
    site.run_for(1h);
    EXPECT_LE(site.line().count_of(extras), 8U);
    EXPECT_EQ(site.status().blocks[2].state, ignores ? "ignored" : "refused");
    EXPECT_EQ(site.point("extra1").quality, Quality::unavailable);
    EXPECT_EQ(site.point("power").quality, Quality::good);
    EXPECT_EQ(log.count_of("offline"), 0U);
  }
}

TEST(Polling, AfterAnOutageValuesAreStaleAndIdentityIsReadAgain) {
  Meter site("poll = '1s'");
  site.run_for(5s);
  site.device().awake = false;
  site.run_for(10s);
  EXPECT_EQ(site.status().state, "offline");
  EXPECT_EQ(site.point("power").quality, Quality::stale);
  EXPECT_EQ(site.point("power").value, Scalar(1234.0));
  EXPECT_EQ(site.ask(1, identity).reply, hex("83 0B")) << "cached identity is not served while the device is offline";
  site.device().set(0, {8000});
  site.device().awake = true;
  site.run_for(12s);
  EXPECT_EQ(site.point("rated_power").value, Scalar(8000.0));
  EXPECT_EQ(site.point("extra1").quality, Quality::good);
}

TEST(Polling, SettingsAreNeverCachedAndAreReadBackAfterAWrite) {
  Meter site("poll = '2s'\ncache = '1h'");
  site.run_for(5s);
  site.ask(1, settings);
  site.ask(1, settings);
  EXPECT_EQ(site.line().count_of(settings), 3U);
  site.ask(1, write_holding(300, {42}));
  EXPECT_EQ(site.point("limit").quality, Quality::stale);
  site.run_for(3s);
  EXPECT_EQ(site.point("limit").value, Scalar(42.0));
  EXPECT_EQ(site.point("limit").quality, Quality::good);
}

TEST(Polling, ConstantWritesDoNotMakeSettingsBeReadBackFasterThanThePollInterval) {
  Meter site("poll = '2s'\nsettle = '1500ms'");
  site.run_for(1s);
  const auto controller = site.keep_asking(1, write_holding(300, {1}), 1s);
  site.run_for(1min);
  EXPECT_LE(site.line().count_of(settings), 31U);
}

TEST(Quirks, AReadThatCutsAValueIsWidenedWhetherOrNotItIsCached) {
  Meter site("poll = 'off'");
  EXPECT_EQ(site.ask(1, read_holding(2, 1)).reply, patterned(1, 2, 1));
  EXPECT_EQ(site.ask(1, read_holding(302, 1)).reply, patterned(1, 302, 1));
  EXPECT_EQ(site.line().requests[0].pdu, read_holding(1, 4));
  EXPECT_EQ(site.line().requests[1].pdu, read_holding(301, 2));
  EXPECT_EQ(site.ask(1, read_holding(177, 125)).reply, site.device().answer(1, read_holding(177, 125)))
      << "widened, and then split";
}

TEST(Quirks, AReadThatIsWidenedKeepsToMaxRead) {
  FakeSite site(FakeSite::one_device("profile = 'eastron-sdm630'\npoll = 'off'\nmax_age = '1ms'"));
  for (const Range read :
       std::initializer_list<Range>{{Table::input, 0, 60}, {Table::input, 1, 50}, {Table::input, 1, 125}})
    EXPECT_EQ(site.ask(1, read_request(read)).reply, patterned(1, read.start, read.count, read.table));
  for (const FakeLine::Request& request : site.line().requests) EXPECT_LE(read_range(request.pdu)->count, 50U);
}

TEST(Quirks, AProfileDoesNotWidenAReadThatTheDeviceTakesAsItIs) {
  FakeSite site(FakeSite::one_device("profile = 'waaree'\npoll = 'off'"));
  site.run_for(1min);
  site.ask(1, read_holding(768, 40));
  EXPECT_EQ(site.line().requests.back().pdu, read_holding(768, 40));
}

TEST(Quirks, ZerosInPlaceOfAnErrorAreAnError) {
  Meter site("poll = 'off'");
  EXPECT_EQ(site.ask(1, read_holding(101, 1)).reply, hex("03 02 0000")) << "a true zero";
  site.run_for(2s);
  site.device().set(100, {0, 0, 0, 0, 0, 0, 0, 0});
  EXPECT_EQ(site.ask(1, read_holding(100, 1)).reply, hex("83 0B"));
  EXPECT_EQ(site.point("power").value, Scalar(1234.0));
  EXPECT_EQ(site.line().bus().counters.failures[Failure::zeros], 1U);
}

TEST(Quirks, AWriteLongerThanTheDeviceTakesIsRefusedNotSplit) {
  Meter site("poll = 'off'");
  EXPECT_EQ(site.ask(1, write_holding(301, {1, 2})).reply, hex("90 03"));
  EXPECT_TRUE(site.line().requests.empty());
}

// Reads of the SunSpec view: the "SunS" marker, and the inverter model's W, WH and DCW.
const Bytes marker = read_holding(40000, 2);
const Bytes watts = read_holding(40084, 2);
const Bytes watt_hours = read_holding(40094, 2);
const Bytes dc_watts = read_holding(40101, 1);

TEST(SunspecView, ReadsThroughTheCacheAndObeysMaxAge) {
  Meter site("poll = 'off'");
  EXPECT_EQ(site.ask(126, marker).reply, hex("03 04 5375 6E53"));
  EXPECT_EQ(site.ask(126, watts).reply, hex("03 04 04D2 0000"));
  EXPECT_EQ(site.ask(126, watt_hours).reply, hex("03 04 0001 0002"));
  EXPECT_EQ(site.ask(1, readings).wait(), 0s);
  site.device().set(100, {1});
  site.run_for(1s);
  EXPECT_EQ(site.ask(126, watts).reply, hex("03 04 0001 0000"));
}

TEST(SunspecView, SteadyReadsOfItKeepTheCacheRefreshed) {
  Meter site("poll = 'off'");
  const auto answers = site.keep_asking(126, watts, 900ms);
  site.run_for(1min);
  EXPECT_TRUE(std::all_of(answers->begin() + 3, answers->end(),
                          [](const Received& answer) { return answer.wait() == 0s && !exception_in(answer.reply); }));
}

TEST(SunspecView, ADeadDeviceGivesAnErrorNeverZeros) {
  Meter site("poll = 'off'");
  site.ask(126, watt_hours);
  site.device().awake = false;
  site.run_for(2s);
  for (const Bytes& request : {watt_hours, dc_watts, watt_hours, marker})
    EXPECT_EQ(site.ask(126, request).reply, hex("83 0B"));
}

TEST(SunspecView, ACounterThatDropsBackToZeroGivesAnError) {
  Meter site("poll = 'off'");
  site.device().set(102, {0, 0});
  EXPECT_EQ(site.ask(126, watt_hours).reply, hex("03 04 0000 0000"));
  for (const std::uint16_t energy : std::vector<std::uint16_t>{5, 0, 6}) {
    site.device().set(103, {energy});
    site.run_for(2s);
    EXPECT_EQ(site.ask(126, watt_hours).reply,
              energy == 0 ? hex("83 0B") : hex("03 04 0000 00") + Bytes{low_byte(energy)});
  }
}

TEST(SunspecView, ABlockThatWasNeverServedReadsAsNotImplementedButOneThatStopsIsAnError) {
  // DCW is at offset 31 of the model, and comes from the extras. SunSpec's "not implemented" is 0x8000.
  const Bytes whole_model = read_holding(40070, 52);
  for (const bool ignores : {false, true}) {
    Meter site("poll = 'off'");
    ignores ? site.ignore_extras() : site.refuse_extras();
    site.ask(126, whole_model);
    EXPECT_EQ(word_at(site.ask(126, whole_model).reply, 2 + 2 * 31), 0x8000);
    EXPECT_EQ(site.ask(126, dc_watts).reply, hex("03 02 8000"));
  }
  Meter site("poll = 'off'");
  EXPECT_EQ(word_at(site.ask(126, whole_model).reply, 2 + 2 * 31), 777);
  site.refuse_extras();
  site.run_for(2s);
  EXPECT_EQ(site.ask(126, whole_model).reply, hex("83 0B"));
}

TEST(SunspecView, IsReadOnlyAndEndsAtItsEndMarker) {
  Meter site("poll = 'off'");
  EXPECT_EQ(site.ask(126, write_holding(40068, {1})).reply, hex("90 01"));
  EXPECT_EQ(site.ask(126, read_holding(0, 2)).reply, hex("83 02"));
  EXPECT_EQ(site.ask(126, hex("04 9C40 0002")).reply, hex("84 02"));
  EXPECT_EQ(site.ask(126, read_holding(40160, 2)).reply, hex("03 04 FFFF 0000"));
  EXPECT_EQ(site.ask(126, read_holding(40161, 2)).reply, hex("83 02"));
}

TEST(SunspecView, AReadUnderWayCompletesAfterAReloadRemovesTheProfile) {
  Meter site("poll = 'off'\nquirks = ['exact-reads']");
  const auto answer = site.send(site.connect(), 126, read_holding(40000, 100));
  site.configure(FakeSite::one_device("quirks = ['exact-reads']"));
  site.run_for(2s);
  EXPECT_EQ(answer->reply.size(), 202U);
}

}  // namespace
}  // namespace modmux
