// Tests energy counters that fall, devices that speak SunSpec natively, and the registers and hints that are shown for
// a device without a profile.
#include <gmock/gmock.h>

#include "config/profile/profile_library.hpp"
#include "tests/simulation/fake_site.hpp"
#include "web/api/hints.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

// A point's value and quality, such as "5000 stale". It is "none" without a value, and "absent" if the profile lacks
// it.
std::string state_of_point(const FakeSite& site, std::string_view id) {
  const Values values = status_of(site.gateway, site.now).devices.at(0).values.value();
  const auto index = values.profile().find_point(id);
  if (!index) return "absent";
  const Decoded decoded = values[*index];
  return has_value(decoded.value) ? fmt::format("{} {}", std::get<double>(decoded.value), to_string(decoded.quality))
                                  : "none";
}

// A site with one device that has a lifetime total and a daily counter.
struct CounterSite : FakeSite {
  CounterSite() : FakeSite(one_device("profile = 'counters.toml'\npoll = '5s'")) { hold(5000, 20, 1s); }
  // Sets both counters in the device, and lets `time` pass.
  void hold(std::uint16_t total, std::uint16_t today, Duration time) {
    device().set(0, {total, today});
    run_for(time);
  }
};

TEST(Counters, ATotalThatDropsToZeroKeepsItsLastValueAsStaleButRawReadsShowTheZero) {
  CounterSite site;
  EXPECT_EQ(state_of_point(site, "total"), "5000 good");
  site.hold(0, 20, 1h);
  EXPECT_EQ(state_of_point(site, "total"), "5000 stale");
  EXPECT_EQ(state_of_point(site, "earnings"), "10000 stale");
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, (Bytes{3, 2, 0, 0}));
  site.hold(5001, 20, 6s);
  EXPECT_EQ(state_of_point(site, "total"), "5001 good");
}

TEST(Counters, ALowerValueIsAcceptedOnceItHasLasted) {
  CounterSite site;
  site.hold(70, 0, 6s);
  EXPECT_EQ(state_of_point(site, "today"), "20 stale");
  site.hold(71, 0, 15s);
  EXPECT_EQ(state_of_point(site, "today"), "0 good");
  EXPECT_EQ(state_of_point(site, "total"), "5000 stale");
  site.configure(FakeSite::one_device("profile = 'counters.toml'\npoll = '4s'"));
  site.hold(72, 0, 30s);
  EXPECT_EQ(state_of_point(site, "total"), "5000 stale");
  site.hold(72, 0, 20s);
  EXPECT_EQ(state_of_point(site, "total"), "72 good");
}

// A site with one native SunSpec device, which refuses every read outside its chain of models.
struct SunspecDevice : FakeSite {
  explicit SunspecDevice(unsigned base) : FakeSite(one_device("profile = 'sunspec'")), start(base) {
    device().live = [](Table /*table*/, unsigned /*address*/) { return std::uint16_t{0}; };
    device().refuses = [this](Range range) { return range.start < start || range.end() > end; };
    begin_chain();
  }
  // Starts a new chain with the "SunS" marker and the common model.
  void begin_chain() {
    device().memory.clear();
    device().set(start, {0x5375, 0x6E53});
    end = start + 2;
    add(1, 66);
  }
  // Appends a model to the chain, and returns the address of its id register.
  unsigned add(std::uint16_t id, std::uint16_t length) {
    device().set(end, {id, length});
    return std::exchange(end, end + 2 + length);
  }

  unsigned start;
  unsigned end = 0;
};

TEST(NativeSunspec, ModelsAreFoundAtAnyBaseWithOrWithoutAnEndMarker) {
  for (const unsigned base : {40000U, 50000U, 0U}) {
    SunspecDevice site(base);
    site.add(64001, 7);
    site.device().set(site.add(101, 50) + 14, {5520, 0xFFFF});
    const unsigned trackers = site.add(160, 8 + 3 * 20);
    site.device().set(trackers + 41, {900});
    site.device().set(trackers + 51, {0x5374, 0x4368, 0x6100});  // The name "StCha" marks a battery's input.
    site.device().set(site.add(213, 124) + 28, {0xC47A, 0});
    if (base == 0) site.add(0xFFFF, 0);
    site.run_for(5s);
    for (const auto& [id, state] : {std::pair("ac_power", "552 good"),
                                    {"pv2_power", "900 good"},
                                    {"pv3_power", "none"},
                                    {"grid_voltage_l2", "none"},
                                    {"meter_active_power", "-1000 good"},
                                    {"battery_soc", "absent"}})
      EXPECT_EQ(state_of_point(site, id), state) << id << " at " << base;
    const std::size_t sent = site.line().requests.size();
    site.configure(FakeSite::one_device("profile = 'sunspec'"));
    site.run_for(1s);
    EXPECT_EQ(state_of_point(site, "ac_power"), "552 good");
    EXPECT_EQ(site.line().requests.size(), sent);
  }
}

TEST(NativeSunspec, AChainThatMovesGivesNoWrongValueAndIsFoundAgain) {
  SunspecDevice site(40000);
  site.device().set(site.add(103, 50) + 14, {1000});
  site.run_for(5s);
  EXPECT_EQ(state_of_point(site, "ac_power"), "1000 good");
  site.begin_chain();
  const unsigned floats = site.add(113, 60);
  site.device().set(floats + 14, {0x4366});
  site.device().set(floats + 22, {0x44FA, 0});
  site.run_for(15s);
  EXPECT_EQ(state_of_point(site, "ac_power"), "none");
  site.run_for(10min);
  EXPECT_EQ(state_of_point(site, "ac_power"), "2000 good");
}

TEST(NativeSunspec, ADeviceThatWakesLateOrLosesRepliesIsStillRead) {
  SunspecDevice site(40000);
  site.device().set(site.add(103, 50) + 14, {1000});
  site.device().awake = false;
  site.run_for(1h);
  site.device().awake = true;
  site.device().fault = [n = 0](Bytes frame) mutable {
    return sim::Transmission{++n % 3 == 0 ? Bytes{} : std::move(frame)};
  };
  site.run_for(1min);
  EXPECT_EQ(state_of_point(site, "ac_power"), "1000 good");
}

TEST(NativeSunspec, ADeviceWithoutTheMarkerGetsANotice) {
  FakeSite site(FakeSite::one_device("profile = 'sunspec'"));
  site.run_for(5s);
  EXPECT_THAT(status_of(site.gateway, site.now).devices.at(0).notice, HasSubstr("no SunSpec marker"));
}

TEST(SeenRegisters, TheNewestValueOfEachRegisterIsKeptWithoutExtraReadsAndWithinALimit) {
  FakeSite site(FakeSite::one_device("", "passthrough = true"));
  site.device(7);
  EXPECT_FALSE(registers_of(site.gateway, "a", 7, site.now));
  site.ask(7, read_holding(0, 10));
  site.device(7).set(4, {44});
  site.ask(7, read_holding(4, 2));
  const auto seen = registers_of(site.gateway, "a", 7, site.now)->readings;
  ASSERT_EQ(seen.size(), 3U);
  EXPECT_EQ(seen[1]->at(4), 44);
  EXPECT_EQ(seen[2]->range, (Range{Table::holding, 6, 4}));
  EXPECT_EQ(site.line().requests.size(), 2U);
  EXPECT_EQ(status_of(site.gateway, site.now).buses[0].slaves.at(0).slave, 7);
  for (unsigned start = 100; start < 300; ++start) site.ask(7, read_holding(start, 1));
  EXPECT_LE(registers_of(site.gateway, "a", 7, site.now)->readings.size(), SeenRegisters::most_readings + 1);
}

TEST(Hints, ConfigurationLinesAreSuggestedForAMatchingProfileAndForARepeatedRead) {
  FakeSite site(FakeSite::one_device());
  Problems problems;
  const auto builtin = builtin_profiles(problems);
  const auto lines = [&] {
    std::vector<std::string> all;
    for (const auto& hint : web::hints_on(*registers_of(site.gateway, "a", 1, site.now), builtin))
      all.push_back(hint.lines);
    return all;
  };
  EXPECT_THAT(lines(), IsEmpty());
  site.ask(1, read_holding(35100, 100));
  EXPECT_THAT(lines(), ElementsAre("profile = \"goodwe-et\"\n"));
  for (int n = 0; n < 10; ++n) site.ask(1, read_holding(900, 2));
  EXPECT_THAT(lines(), ElementsAre(HasSubstr("{ table = \"holding\", start = 900, count = 2,")));
  site.configure(FakeSite::one_device("cache = '1s'"));
  EXPECT_THAT(lines(), IsEmpty());
}

}  // namespace
}  // namespace modmux
