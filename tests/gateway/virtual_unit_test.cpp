// Tests what clients read from virtual units, while devices come and go.
#include <gmock/gmock.h>

#include "gateway/views/virtual_freshness.hpp"
#include "tests/gateway/restart.hpp"
#include "tests/gateway/site_helpers.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// Three inverters of 1001 to 1003 W and 10.1 to 10.3 kWh, and the virtual unit 100.
struct PlantSite : FakeSite {
  explicit PlantSite(const std::string& rest) : FakeSite(with(rest)) {
    for (std::uint8_t slave = 1; slave <= 3; ++slave) {
      device(slave).set(0, {5000, 0x534E, slave, 0, 0});
      device(slave).set(100,
                        {static_cast<std::uint16_t>(1000 + slave), 0, static_cast<std::uint16_t>(100 + slave), 1, 0});
      device(slave).set(7, {0, 0}, Table::coil);
    }
  }

  static std::string with(const std::string& rest) {
    return "[[bus]]\nname = 'a'\nport = 'a'\n[[device]]\nname = 'i{slave}'\nslaves = '1-3'\nprofile = 'inverter.toml'\n"
           "poll = '2s'\n[[virtual]]\nname = 'plant'\nunit = 100\n" +
           rest;
  }

  std::vector<std::uint16_t> words(unsigned start, unsigned count) {
    const Received answer = ask(100, read_holding(start, count));
    EXPECT_EQ(answer.wait(), 0s);
    if (exception_in(answer.reply)) return {};
    return reading_from({Table::holding, start, count}, answer.reply, now).values;
  }

  std::optional<Exception> refusal(const Bytes& request) { return exception_in(ask(100, request).reply); }
  std::optional<Missing> cause_of_row(std::size_t row) {
    return virtual_values_of(gateway, "plant", now)->rows.at(row).reading.missing;
  }
};

std::string group_of(const std::string& values, const std::string& keys = "start = 0\nstride = 10",
                     const std::string& devices = "'i{slave}'") {
  return fmt::format("[[virtual.group]]\ndevices = [{}]\n{}\nvalues = [{}]\n", devices, keys, values);
}

const std::string power_and_energy = "{ at = 0, id = 'power' }, { at = 1, id = 'energy', scale = 0.1 }";
const std::string each_and_sum = group_of(power_and_energy + ", { at = 2, id = '$state' }, { at = 3, id = '$age' }") +
                                 group_of(power_and_energy + ", { at = 2, id = '$online' }", "start = 30\nsum = true");

TEST(VirtualUnit, ServesEachDeviceAndTheSumWithoutTheLine) {
  PlantSite site(each_and_sum);
  site.run_for(10s);
  const std::size_t sent = site.line().requests.size();
  EXPECT_THAT(site.words(0, 3), ElementsAre(1001, 101, 1));
  EXPECT_THAT(site.words(18, 5), ElementsAre(0, 0, 1003, 103, 1));
  EXPECT_THAT(site.words(30, 3), ElementsAre(3006, 306, 3));
  EXPECT_EQ(site.ask(100, read_request({Table::input, 30, 1})).reply, hex("04 02 0B BE"));
  EXPECT_EQ(site.line().requests.size(), sent);
}

TEST(VirtualUnit, HasNoValuesBeforeTheFirstAnswer) {
  PlantSite site(each_and_sum);
  EXPECT_THAT(site.words(20, 4), ElementsAre(0xFFFF, 0xFFFF, 0, 0xFFFF));
  EXPECT_THAT(site.words(30, 3), ElementsAre(0xFFFF, 0xFFFF, 0));
}

TEST(VirtualUnit, ADeadDeviceLeavesTheSumButKeepsItsCounter) {
  PlantSite site(each_and_sum);
  site.run_for(10s);
  site.device(2).awake = false;
  site.run_for(60s);
  EXPECT_THAT(site.words(10, 4), ElementsAre(0xFFFF, 102, 2, testing::AllOf(testing::Ge(60), testing::Le(62))));
  EXPECT_EQ(site.cause_of_row(4), Missing::offline);
  EXPECT_THAT(site.words(30, 3), ElementsAre(2004, 306, 2));
  site.device(2).awake = true;
  site.run_for(60s);
  EXPECT_THAT(site.words(30, 3), ElementsAre(3006, 306, 3));
}

TEST(VirtualUnit, ASumOfCountersWaitsForEveryMemberAndOutlivesARestart) {
  PlantSite site(each_and_sum);
  site.device(3).awake = false;
  site.run_for(30s);
  EXPECT_THAT(site.words(30, 3), ElementsAre(2003, 0xFFFF, 2));
  site.device(3).awake = true;
  site.run_for(60s);
  PlantSite next(each_and_sum);
  next.line().unplug(next.now);
  hand_over_state(site, next);
  EXPECT_THAT(next.words(30, 3), ElementsAre(0xFFFF, 306, 0));
}

TEST(VirtualUnit, ACounterThatDropsToZeroStands) {
  PlantSite site(each_and_sum);
  site.run_for(10s);
  site.device(1).set(101, {0, 0});
  site.run_for(3s);
  EXPECT_THAT(site.words(31, 1), ElementsAre(306));
}

TEST(VirtualUnit, AValueThatIsNoLongerReadGoesMissingThoughItsDeviceAnswers) {
  PlantSite site(each_and_sum);
  site.run_for(10s);
  site.device(1).ignores = [](ByteView request) { return word_at(request, 1) == 100; };
  const auto answers = site.keep_asking(1, read_holding(300, 1), 500ms);
  site.run_for(20s);
  EXPECT_THAT(site.words(0, 3), ElementsAre(0xFFFF, 101, 1));
  EXPECT_EQ(site.cause_of_row(0), Missing::stale);
}

TEST(VirtualUnit, FollowsClientsReadsBetweenPolls) {
  PlantSite site(each_and_sum);
  site.run_for(11s);
  site.device(1).set(100, {77});
  site.run_for(1s);
  site.ask(1, read_holding(100, 5));
  EXPECT_THAT(site.words(0, 1), ElementsAre(77));
}

TEST(VirtualUnit, AValueThatDoesNotFitIsMissing) {
  PlantSite site(group_of(
      "{ at = 0, id = 'power', scale = 0.01 }, { at = 1, id = 'power', scale = -1 },"
      "{ at = 2, id = 'power', type = 's16', scale = 0.01 }, { at = 3, id = 'power', type = 's16', scale = -10 }"));
  site.run_for(10s);
  EXPECT_THAT(site.words(0, 4), ElementsAre(0xFFFF, 0xFFFF, 0x8000, 0x10000 - 100));
  EXPECT_EQ(site.cause_of_row(0), Missing::out_of_range);
}

TEST(VirtualUnit, HasWordOrderConstantsAndEmptyPlaces) {
  PlantSite site("order = 'low-first'\n" + group_of("{ at = 0, id = 'power', type = 'f32' }, { at = 2, constant = 7 }",
                                                    "start = 5\nstride = 3", "'', 'i2'"));
  site.run_for(10s);
  EXPECT_THAT(site.words(5, 6), ElementsAre(0, 0x7FC0, 7, 0x8000, 0x447A, 7));
  EXPECT_THAT(site.words(9, 1), ElementsAre(0x447A));
  EXPECT_EQ(site.cause_of_row(0), Missing::empty_place);
}

TEST(VirtualUnit, CountsAlarmsOnlyWhileAllAreKnownAndHasAHeartbeat) {
  PlantSite site(group_of("{ at = 0, id = '$alarms' }, { at = 1, id = '$heartbeat' }"));
  site.device(1).set(104, {3});
  EXPECT_THAT(site.words(0, 1), ElementsAre(0xFFFF));
  const unsigned beat = site.words(1, 1).at(0);
  site.run_for(10s);
  EXPECT_THAT(site.words(0, 2), ElementsAre(2, beat + 10));
  EXPECT_THAT(site.words(10, 1), ElementsAre(0));
  site.device(2).awake = false;
  site.run_for(60s);
  EXPECT_THAT(site.words(10, 1), ElementsAre(0xFFFF));
}

TEST(VirtualUnit, RefusesWhatItDoesNotServe) {
  PlantSite site("missing = 'error'\n" + group_of("{ at = 1, id = 'power', type = 'u32' }", "start = 5\nstride = 10"));
  site.device(2).awake = false;
  site.run_for(30s);
  EXPECT_THAT(site.words(5, 11), testing::SizeIs(11));
  EXPECT_EQ(site.refusal(read_holding(17, 1)), Exception::no_reply);
  EXPECT_EQ(site.gateway.failures().refusals()[Failure::value_missing], 1);
  EXPECT_EQ(site.refusal(read_holding(4, 2)), Exception::illegal_address);
  EXPECT_EQ(site.refusal(read_holding(27, 2)), Exception::illegal_address);
  EXPECT_EQ(site.refusal(read_request({Table::coil, 5, 1})), Exception::illegal_function);
  EXPECT_EQ(site.refusal(write_holding(6, {1})), Exception::illegal_function);
  EXPECT_EQ(site.refusal(hex("11")), Exception::illegal_function);
  EXPECT_THAT(values_written(site), testing::IsEmpty());
}

TEST(VirtualUnit, KeepsItsValuesAcrossAReloadThatMovesItToAListenersOwnId) {
  PlantSite site(each_and_sum);
  site.run_for(10s);
  site.configure(PlantSite::with(group_of(power_and_energy, "start = 0", "'i3'")) +
                 "[[listener]]\nlisten = ':502'\nbus = 'a'\nunits = { 2 = 'plant' }");
  const auto client = site.connect();
  const auto virtual_read = site.send(client, 2, read_holding(0, 1));
  const auto device_read = site.send(client, 1, read_holding(100, 1));
  site.run_for(1s);
  EXPECT_EQ(virtual_read->reply, hex("03 02 03 EB"));
  EXPECT_EQ(device_read->reply, hex("03 02 03 E9"));
}

TEST(VirtualUnit, ItsFreshnessIsPredicted) {
  const PlantSite site(group_of("{ at = 0, id = 'power' }, { at = 1, id = 'voltage' }, { at = 2, id = '$age' }") +
                       group_of("{ at = 0, id = '$state' }", "start = 50", "'idle'") +
                       "[[device]]\nname = 'idle'\nslave = 9");
  const Settings& settings = site.gateway.settings();
  const VirtualFreshness freshness = freshness_of(settings, settings.virtual_units.at(0));
  EXPECT_THAT(freshness.lines, ElementsAre("renewed every 2s, missing after 8s: power",
                                           "renewed every 5min, missing after 902s: voltage"));
  EXPECT_THAT(freshness.warnings, ElementsAre(HasSubstr("device idle is not polled")));
}

TEST(NumberFormat, EveryNumberComesBackOrIsRefused) {
  Chance chance(1);
  int served = 0;
  for (int round = 0; round < 20000; ++round) {
    const NumberFormat format{static_cast<PointType>(chance.between(0, 7)), std::pow(10.0, chance.between(0, 4) - 2.0),
                              chance.percent(50)};
    const double value = (chance.between(0, 2000) - 1000.0) * std::exp2(chance.between(0, 66)) / 16;
    Layout layout{.span = {Table::holding, 0, format.size()}, .type = format.type, .scale = format.scale};
    for (unsigned word = 0; word < format.size(); ++word)
      layout.words.push_back(format.has_low_word_first ? format.size() - 1 - word : word);
    const auto words = format.encode(value);
    const bool fits_any_type = value >= 0 && value / format.scale < 32767;
    ASSERT_TRUE(words || !fits_any_type) << value;
    if (!words || *words == format.marker()) continue;
    ++served;
    EXPECT_NEAR(std::get<double>(layout.decode({layout.span, *words})), value,
                format.scale * 0.51 + std::abs(value) * 1e-6);
  }
  EXPECT_GT(served, 5000);
}

}  // namespace
}  // namespace modmux
