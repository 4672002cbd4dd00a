// Tests that a program which books every change of a counter, as Home Assistant does, books only real energy.
#include <gmock/gmock.h>

#include <boost/json/parse.hpp>

#include "gateway/base/json.hpp"
#include "gateway/mqtt/snapshots.hpp"
#include "tests/gateway/restart.hpp"
#include "tests/simulation/watched_site.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using testing::Contains;
using testing::HasSubstr;

// Home Assistant's statistics of the counters `total` and `today`. They outlive the gateway.
struct EnergyDashboard {
  void take(const mqtt::Message& message) {
    if (message.topic == "modmux/one/totals") take_totals(json::parse(retained = message.payload).as_object());
    if (message.topic != "modmux/one/state") return;
    const json::value today = json::parse(message.payload).at("today");
    if (today.is_null()) return;
    const auto value = today.to_number<double>();
    if (last_today) booked_today += value < 0.9 * *last_today ? value : value - *last_today;
    last_today = value;
  }

  void take_totals(const json::object& totals) {
    if (totals.at("total").is_null()) return;
    const json::value* restarts = totals.if_contains("_restarts");
    const json::value* restart = restarts != nullptr ? restarts->as_object().if_contains("total") : nullptr;
    const double state =
        totals.at("total").to_number<double>() - (restart != nullptr ? restart->at("from").to_number<double>() : 0);
    // The test's restarts can come within one millisecond of real time, so `from` helps to tell them apart.
    const bool is_reset = restart != nullptr && std::exchange(last_reset, to_line(*restart)) != to_line(*restart);
    if (last_total) booked += is_reset ? state : state - *last_total;
    last_total = state;
  }

  double booked = 0;
  double booked_today = 0;
  std::string retained;
  std::optional<double> last_total;
  std::optional<double> last_today;
  std::string last_reset;
};

const std::string metered_keys = "profile = 'totals.toml'\npoll = '5s'\n[mqtt]\nbroker = 'mqtt://broker'";

struct MeteredSite : WatchedSite {
  explicit MeteredSite(EnergyDashboard& its_dashboard)
      : WatchedSite(one_device(metered_keys)), dashboard(its_dashboard) {
    publisher.configure(*gateway.settings().mqtt, {"one"});
    device().set(100, {1111});
  }

  // Sets the device's counters, and lets `time` pass.
  void hold(unsigned total, unsigned today, Duration time = 20s) {
    device().set(0, {static_cast<std::uint16_t>(total), static_cast<std::uint16_t>(today), 0});
    for (const Time end = now + time; now < end; run_for(snapshots.interval())) {
      for (auto& [name, snapshot] : snapshots.take_due(now)) publisher.update(name, std::move(snapshot));
      while (const auto message = publisher.next()) dashboard.take(*message);
    }
  }
  void sleep(Duration time) {
    device().awake = false;
    hold(0, 0, time);
    device().awake = true;
  }

  EnergyDashboard& dashboard;
  mqtt::Snapshots snapshots{gateway};
  mqtt::Publisher publisher;
};

TEST(Totals, ZerosBookNothingHoweverLongTheyLastAndMidnightStillResets) {
  EnergyDashboard dashboard;
  MeteredSite site(dashboard);
  site.hold(5000, 12);
  site.hold(0, 0, 1h);
  EXPECT_THAT(dashboard.retained, HasSubstr(R"("total":5000,)"));
  site.hold(5001, 13);
  site.hold(5001, 0);
  EXPECT_EQ(dashboard.last_today, 0);
  site.hold(5003, 2);
  EXPECT_EQ(dashboard.booked, 3);
  EXPECT_EQ(dashboard.booked_today, 3);
}

TEST(Totals, ZerosAfterAPowerCutBookNothingWithOrWithoutAState) {
  for (const bool has_state : {true, false}) {
    EnergyDashboard dashboard;
    MeteredSite before(dashboard);
    before.hold(5000, 12);
    MeteredSite after(dashboard);
    if (has_state) hand_over_state(before, after, /*has_stopped=*/false);
    after.hold(0, 0, 10min);
    after.hold(5001, 13);
    EXPECT_EQ(dashboard.booked, 1);
    EXPECT_EQ(dashboard.booked_today, 1);
  }
}

TEST(Totals, ACounterThatHasNeverCountedShowsZeroAfterAMinute) {
  EnergyDashboard dashboard;
  MeteredSite site(dashboard);
  site.hold(5000, 12, 55s);
  EXPECT_EQ(dashboard.retained, R"({"total":5000,"exported":null})");
  site.hold(5000, 12, 15s);
  EXPECT_EQ(dashboard.retained, R"({"total":5000,"exported":0})");
}

TEST(Totals, AReplacedDeviceBooksOnlyWhatItCountsAndIsAnEvent) {
  // The outage ends at each phase of the polls, since any block may be the first to be answered.
  for (unsigned phase = 0; phase < 12; ++phase) {
    const unsigned count_of_new = std::array{3U, 4990U, 9000U}.at(phase % 3);
    EnergyDashboard dashboard;
    MeteredSite site(dashboard);
    site.hold(5000, 0);
    site.sleep(2h + 1s * phase);
    site.device().set(100, {2222});
    site.hold(count_of_new, 0, 40s);
    site.hold(count_of_new + 2, 0);
    EXPECT_EQ(dashboard.booked, 2) << count_of_new;
    EXPECT_THAT(site.story("device"), Contains(HasSubstr("its serial number is 2222, and was 1111")));
  }
}

TEST(Totals, ADeviceThatWasReplacedWhileTheGatewayWasStoppedBooksNoStep) {
  EnergyDashboard dashboard;
  MeteredSite before(dashboard);
  before.hold(5000, 0);
  MeteredSite after(dashboard);
  hand_over_state(before, after);
  after.device().set(100, {2222});
  after.hold(9000, 0);
  MeteredSite later(dashboard);
  hand_over_state(after, later);
  later.device().set(100, {2222});
  later.hold(9004, 0);
  EXPECT_EQ(dashboard.booked, 4);
}

TEST(Totals, AResetADipAndAJumpBackBookNoStep) {
  EnergyDashboard dashboard;
  MeteredSite site(dashboard);
  site.hold(5000, 0);
  site.hold(4995, 0, 5min);
  site.hold(5001, 0);
  EXPECT_EQ(dashboard.last_total, 5001) << "a dip does not restart the entity";
  site.hold(7, 0, 5min);
  site.hold(5002, 0);
  EXPECT_EQ(dashboard.booked, 2);
  site.hold(1, 0, 5min);
  site.hold(4, 0);
  EXPECT_EQ(dashboard.booked, 5);
}

TEST(Totals, AtNightARestartPublishesSavedTotalsOnlyIfNoLaterOnesWereGivenOut) {
  for (const bool has_stopped : {true, false}) {
    EnergyDashboard earlier;
    MeteredSite before(earlier);
    before.hold(5000, 0);
    EnergyDashboard dashboard;
    MeteredSite after(dashboard);
    hand_over_state(before, after, has_stopped);
    after.sleep(1min);
    EXPECT_EQ(dashboard.last_total, has_stopped ? std::optional(5000.0) : std::nullopt);
  }
}

TEST(Totals, FollowADeviceThatAReloadMovesToAnotherPort) {
  EnergyDashboard dashboard;
  MeteredSite site(dashboard);
  site.hold(5000, 0);
  std::string toml = FakeSite::one_device(metered_keys);
  site.configure(toml.replace(toml.find("/fake/a"), 7, "/fake/b"));
  site.device().set(100, {1111});
  site.hold(3, 0, 2min);
  site.hold(4, 0);
  EXPECT_EQ(dashboard.booked, 1);
}

TEST(Totals, ThroughAnyDropoutsAndRestartsExactlyTheRealEnergyIsBooked) {
  for (unsigned seed = 1; seed <= 30; ++seed) {
    Chance chance(seed);
    EnergyDashboard dashboard;
    auto site = std::make_unique<MeteredSite>(dashboard);
    unsigned energy = 5000;
    site->hold(energy, 0);
    for (int turn = 0; turn < 20; ++turn) {
      const Duration time = 1s * chance.between(1, 50);
      switch (chance.below(4)) {
        case 0: site->hold(0, 0, time); break;
        case 1: site->sleep(time); break;
        case 2: site->hold(energy += static_cast<unsigned>(chance.below(5)), 0, time); break;
        default:
          auto next = std::make_unique<MeteredSite>(dashboard);
          hand_over_state(*site, *next, /*has_stopped=*/chance.below(2) == 0);
          site = std::move(next);
      }
      ASSERT_LE(dashboard.booked, energy - 5000) << "seed " << seed;
      ASSERT_GE(dashboard.booked, 0) << "seed " << seed;
    }
    site->hold(energy, 0, 1min);
    EXPECT_EQ(dashboard.booked, energy - 5000) << "seed " << seed;
  }
}

TEST(Totals, AReplacementThatGivesItsSerialNumberLateBooksNoStep) {
  EnergyDashboard dashboard;
  MeteredSite site(dashboard);
  site.hold(5000, 0);
  site.sleep(2h);
  site.device().set(100, {0});
  site.hold(9000, 0, 2min);
  site.device().set(100, {2222});
  site.hold(9000, 0);
  site.hold(9002, 0);
  EXPECT_EQ(dashboard.booked, 2);
}

TEST(Totals, GoOnWithoutASerialNumberAfterFiveMinutes) {
  EnergyDashboard dashboard;
  MeteredSite site(dashboard);
  site.hold(5000, 0);
  site.sleep(2h);
  site.device().set(100, {0});
  site.hold(5003, 0, 7min);
  EXPECT_EQ(dashboard.booked, 3);
}

TEST(Totals, FollowTheNameWhenSlaveAddressesAreSwapped) {
  const auto toml = [](unsigned first, unsigned second) {
    const std::string entry = "[[device]]\nname = '{}'\nslave = {}\nprofile = 'totals.toml'\n";
    return "[[bus]]\nname = 'a'\nport = '/fake/a'\n" + fmt::format(fmt::runtime(entry), "one", first) +
           fmt::format(fmt::runtime(entry), "two", second);
  };
  FakeSite before(toml(1, 2));
  before.device(1).set(0, {5000});
  before.device(2).set(0, {700});
  before.run_for(1min);
  FakeSite after(toml(2, 1));
  hand_over_state(before, after);
  const Device& one = after.gateway.device_of(*after.gateway.settings().entry_named("one"));
  EXPECT_EQ(one.poller().counters().totals()->by_id.at("total").value, 5000);
}

}  // namespace
}  // namespace modmux
