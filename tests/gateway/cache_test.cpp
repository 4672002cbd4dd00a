// Tests the read cache through a simulated site: what is cached and for how long, read-ahead, refreshes and
// invalidation by writes. The estimate of a bus's load is tested at the end.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "config/site/loader.hpp"
#include "gateway/cache/load_estimate.hpp"
#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

// The TOML for one cached block of a device.
std::string block(unsigned start, unsigned count, const std::string& max_age, const std::string& table = "holding") {
  return fmt::format("[[device.block]]\ntable = '{}'\nstart = {}\ncount = {}\nmax_age = '{}'\n", table, start, count,
                     max_age);
}

// How many requests `action` puts on the line.
std::size_t line_requests(FakeSite& site, const std::function<void()>& action) {
  const std::size_t before = site.line().requests.size();
  action();
  return site.line().requests.size() - before;
}

// Sends `request`, which must succeed, and returns how many requests that put on the line. A cache hit puts none.
std::size_t cost_of_asking(FakeSite& site, const Bytes& request, std::uint8_t unit = 1) {
  return line_requests(site, [&] { EXPECT_FALSE(exception_in(site.ask(unit, request).reply)); });
}

// Reads every `stride`th holding register from `start` up to `end`, one request each, and checks the answers.
void sweep(FakeSite& site, unsigned start, unsigned end, unsigned stride) {
  for (unsigned at = start; at < end; at += stride)
    ASSERT_EQ(site.ask(1, read_holding(at, 1)).reply, patterned(1, at, 1));
}

TEST(Cache, AnySubRangeOfAnyTableIsServedFromOneRead) {
  for (const Table table : all_tables) {
    FakeSite site(FakeSite::one_device(block(200, 100, "10s", std::string(to_string(table)))));
    site.ask(1, read_request({table, 200, 100}));
    for (const Range part : {Range{table, 200, 1}, Range{table, 203, 13}, Range{table, 291, 9}}) {
      EXPECT_EQ(site.ask(1, read_request(part)).reply, patterned(1, part.start, part.count, table));
    }
    EXPECT_EQ(site.line().requests.size(), 1U);
    EXPECT_EQ(site.line().bus().counters.cache[CacheResult::hit], 3U);
  }
}

TEST(Cache, AReadOutsideTheCachedBlocksAlwaysReachesTheDeviceUnchanged) {
  FakeSite site(FakeSite::one_device(block(0, 100, "10s")));
  site.ask(1, read_holding(0, 100));
  for (const Bytes& request : {read_holding(900, 1), read_holding(90, 20), read_request({Table::input, 0, 100})}) {
    for (int client = 0; client < 3; ++client) site.send(site.connect(), 1, request);
    site.run_for(2s);
    EXPECT_EQ(site.line().count_of(request), 3U);
  }
}

TEST(Cache, AgeCountsFromTheRequestAndIsAHardLimit) {
  FakeSite site(FakeSite::one_device(block(0, 100, "1s")));
  site.ask(1, read_holding(0, 100));
  site.device().awake = false;
  site.run_for(site.line().requests[0].at + 1s - site.now);
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
  site.run_for(1ns);
  EXPECT_EQ(site.ask(1, read_holding(1, 1)).reply, hex("83 0B"));
}

TEST(Cache, SimultaneousMissesShareOneRead) {
  FakeSite site(FakeSite::one_device(block(0, 125, "1s")));
  std::vector<std::shared_ptr<Received>> answers(10);
  for (unsigned n = 0; n < 10; ++n) answers[n] = site.send(site.connect(), 1, read_holding(10 * n, 8));
  site.run_for(20ms);
  const auto latecomer = site.send(site.connect(), 1, read_holding(5, 50));
  site.run_for(1s);
  for (unsigned n = 0; n < 10; ++n) EXPECT_EQ(answers[n]->reply, patterned(1, 10 * n, 8));
  EXPECT_EQ(latecomer->reply, patterned(1, 5, 50));
  EXPECT_EQ(site.line().requests.size(), 1U);
  EXPECT_EQ(site.line().bus().counters.cache[CacheResult::shared], 10U);
}

TEST(Cache, ARepeatedSweepOfALongBlockTakesAsFewReadsAsPossible) {
  FakeSite site(FakeSite::one_device(block(1000, 240, "1s")));
  sweep(site, 1000, 1240, 4);
  site.run_for(30s);
  EXPECT_EQ(line_requests(site, [&] { sweep(site, 1000, 1240, 4); }), 2U);
}

TEST(Cache, RangesFarApartAreNotJoined) {
  FakeSite site(FakeSite::one_device(block(0, 125, "1s")));
  for (int round = 0; round < 3; ++round, site.run_for(5s)) sweep(site, 0, 125, 100);
  EXPECT_EQ(site.line().count_of(read_holding(0, 1)) + site.line().count_of(read_holding(100, 1)),
            site.line().requests.size());
}

TEST(Cache, AnAnswerNeverMixesTwoReads) {
  FakeSite site(FakeSite::one_device(block(0, 250, "10s")));
  site.ask(1, read_holding(0, 125));
  site.ask(1, read_holding(125, 125));
  EXPECT_EQ(cost_of_asking(site, read_holding(124, 2)), 1U);
}

TEST(Cache, EverySweepAfterASlowFirstOneIsReadAhead) {
  FakeSite site(FakeSite::one_device("block = [{ start = 0, count = 300 }]"));
  for (int sweep = 0; sweep < 5; ++sweep, site.run_for(3s)) {
    site.line().requests.clear();
    for (unsigned n = 0; n < 300; ++n) ASSERT_EQ(site.ask(1, read_holding(n, 1)).reply, patterned(1, n, 1));
    EXPECT_LE(site.line().requests.size(), sweep == 0 ? 300U : 5U) << "sweep " << sweep;
  }
}

TEST(Cache, RangesBeyondTheTrackingCapacityCostOnlyOneReadEach) {
  for (const unsigned sensors : {300U, unsigned{Demand::capacity} + 40}) {
    FakeSite site(FakeSite::one_device("block = [{ start = 0, count = 2000, max_age = '2s' }]", "baud = 115200"));
    for (int sweep = 0; sweep < 4; ++sweep, site.run_for(3s)) {
      site.line().requests.clear();
      for (unsigned n = 0; n < sensors; ++n)
        ASSERT_EQ(site.ask(1, read_holding(2 * n, 1)).reply, patterned(1, 2 * n, 1));
    }
    EXPECT_LE(site.line().requests.size(), sensors == 300 ? 6U : 50U);
  }
}

TEST(Cache, AnAnswerThatExpiresWhileItWaitsHasOnlyItsCachedPartReadAgain) {
  FakeSite site(FakeSite::one_device("map = [{ start = 10, count = 1, target = 500 }]\n"
                                     "block = [{ start = 0, count = 10, max_age = '300ms' }]") +
                "[[bus]]\nname = 'b'\nport = '/fake/b'\n[[device]]\nname = 'slow'\nbus = 'b'\nslave = 2\n");
  site.line(1).devices[2].latency = 600ms;
  site.ask(1, read_holding(0, 10));
  const auto client = site.connect();
  site.send(client, 2, read_holding(0, 1));
  const auto answer = site.send(client, 1, read_holding(0, 11));
  site.run_for(1s);
  EXPECT_EQ(word_at(answer->reply, 22), pattern(1, Table::holding, 500));
  EXPECT_EQ(site.line().count_of(read_holding(0, 10)), 2U);
  EXPECT_EQ(site.line().count_of(read_holding(500, 1)), 1U);
}

TEST(Cache, SteadyDemandAlwaysHitsAndRefreshesStopWhenItEnds) {
  FakeSite site(FakeSite::one_device(block(35100, 125, "1s") + block(36000, 45, "1s")));
  std::vector<std::shared_ptr<std::vector<Received>>> tools;
  for (int n = 0; n < 10; ++n, site.run_for(100ms)) {
    tools.push_back(site.keep_asking(1, read_holding(35100, 125), 1s));
    tools.push_back(site.keep_asking(1, read_holding(36000, 45), 1s));
  }
  site.run_for(3s);
  const Tally<CacheResult> warm = site.line().bus().counters.cache;
  const Duration busy_before = site.line().bus().counters.busy;
  site.run_for(1min);
  const Tally<CacheResult>& cache = site.line().bus().counters.cache;
  EXPECT_EQ(cache[CacheResult::hit] - warm[CacheResult::hit], 1200U);
  EXPECT_LT(site.line().bus().counters.busy - busy_before, 40s);
  tools.clear();
  site.run_for(1500ms);
  EXPECT_EQ(line_requests(site, [&] { site.run_for(1h); }), 0U);
}

TEST(Cache, RefreshesCountAsTheLineTimeOfTheClientThatCausesThem) {
  FakeSite site(FakeSite::one_device(block(0, 125, "1s")));
  const auto client = site.connect();
  for (int poll = 0; poll < 100; ++poll, site.run_for(500ms)) site.send(client, 1, read_holding(0, 125));
  EXPECT_GT(client->line_time, site.line().bus().counters.busy * 9 / 10);
}

TEST(Cache, FrequentShortReadsAreNotWidenedForARareLongRead) {
  FakeSite site(FakeSite::one_device(block(0, 125, "500ms")));
  const auto narrow = site.keep_asking(1, read_holding(40, 2), 500ms);
  const auto wide = site.keep_asking(1, read_holding(0, 125), 30s);
  site.run_for(10min);
  EXPECT_EQ(narrow->back().reply, patterned(1, 40, 2));
  EXPECT_EQ(wide->back().reply, patterned(1, 0, 125));
  EXPECT_LE(site.line().requests.size(), 2 * (narrow->size() + wide->size()));
  EXPECT_LE(site.line().count_of(read_holding(0, 125)), 2 * wide->size());
}

TEST(Cache, AnythingThatMayChangeTheDeviceDropsItsCacheAcknowledgedOrNot) {
  FakeSite site(FakeSite::one_device(block(0, 10, "1h"), "broadcast = true"));
  const std::vector<std::function<void()>> changes{[&] { site.ask(1, write_holding(500, {1})); },
                                                   [&] { site.ask(1, hex("41 00")); },
                                                   [&] { site.ask(0, write_holding(500, {2})); },
                                                   [&] {
                                                     site.device().spoil_next(1, sim::Fault::lost);
                                                     site.ask(1, write_holding(500, {3}));
                                                   },
                                                   [&] {
                                                     site.run_for(1s);
                                                     site.line().foreign_request(1, write_holding(500, {4}), site.now);
                                                     site.run_for(1s);
                                                   }};
  site.ask(1, read_holding(0, 10));
  for (const auto& change : changes) {
    change();
    EXPECT_GE(cost_of_asking(site, read_holding(0, 10)), 1U);
    EXPECT_EQ(cost_of_asking(site, read_holding(0, 10)), 0U);
  }
}

TEST(Cache, NothingIsCachedWhileADeviceSettles) {
  FakeSite site(FakeSite::one_device("settle = '500ms'\n" + block(0, 10, "1h")));
  site.ask(1, write_holding(500, {1}));
  EXPECT_EQ(cost_of_asking(site, read_holding(0, 1)), 1U);
  EXPECT_EQ(cost_of_asking(site, read_holding(0, 1)), 1U);
  site.run_for(500ms);
  EXPECT_EQ(cost_of_asking(site, read_holding(0, 1)), 1U);
  EXPECT_EQ(cost_of_asking(site, read_holding(0, 1)), 0U);
}

TEST(Cache, AllUnitsAndMapsOfOneSlaveShareOneCache) {
  FakeSite site(FakeSite::one_device("unit = [1, 2]\n" + block(35100, 10, "10s")) +
                "[[device]]\nname = 'view'\nslave = 1\nunit = 3\nmap = [{ start = 0, count = 10, target = 35100 }]");
  site.ask(1, read_holding(35100, 10));
  EXPECT_EQ(cost_of_asking(site, read_holding(35100, 10), 2), 0U);
  EXPECT_EQ(cost_of_asking(site, read_holding(2, 3), 3), 0U);
  site.ask(3, write_holding(700, {1}));
  EXPECT_EQ(cost_of_asking(site, read_holding(35100, 10)), 1U);
}

TEST(Cache, APartThatExpiresWhileAnotherIsReadIsReadAgain) {
  FakeSite site(FakeSite::one_device("map = [{ start = 0, count = 5, target = 500 }]\n" + block(500, 5, "200ms")));
  site.ask(1, read_holding(0, 5));
  site.ask(1, read_holding(0, 125));
  EXPECT_EQ(site.line().count_of(read_holding(500, 5)), 2U);
}

TEST(Cache, ABusWideCacheSettingCoversEveryDeviceThatDoesNotTurnItOff) {
  FakeSite site(FakeSite::one_device("", "cache = '1s'\npassthrough = true") +
                "[[device]]\nname = 'not'\nslave = 2\ncache = 'off'");
  site.device(9);
  for (const std::uint8_t unit : Bytes{1, 9, 2}) {
    site.ask(unit, read_holding(60000, 5));
    EXPECT_EQ(cost_of_asking(site, read_holding(60001, 2), unit), unit == 2 ? 1U : 0U);
  }
}

TEST(Cache, ARefusedOrIgnoredWideningIsHiddenFromClientsAndRemembered) {
  for (const bool ignores : {false, true}) {
    FakeSite site(FakeSite::one_device(block(0, 125, "2s")));
    std::size_t across_the_hole = 0;
    // The device lacks register 61. The sweep never asks for it, so only a widened read includes it.
    const auto hits_hole = [&](Range range) {
      return range.contains({Table::holding, 61, 1}) && ++across_the_hole > 0;
    };
    if (ignores) site.device().ignores = [&](ByteView request) { return hits_hole(*read_range(request)); };
    if (!ignores) site.device().refuses = hits_hole;
    for (int round = 0; round < 20; ++round, site.run_for(30s)) sweep(site, 0, 120, 2);
    EXPECT_LE(across_the_hole, ignores ? 1U : 8U) << "silence costs a timeout, so it is not tried again";
    across_the_hole = 0;
    EXPECT_LE(line_requests(site, [&] { sweep(site, 0, 120, 2); }), ignores ? 60U : 20U);
    EXPECT_EQ(across_the_hole, 0U);
  }
}

TEST(Cache, ATransientFailureDoesNotShortenLaterReads) {
  FakeSite site(FakeSite::one_device(block(0, 125, "1s")));
  for (int round = 0; round < 6; ++round, site.run_for(30s)) {
    site.device().canned.clear();
    if (round == 2 || round == 4) site.device().canned[read_holding(0, 119)] = hex("83 04");
    sweep(site, 0, 120, 2);
  }
  EXPECT_EQ(line_requests(site, [&] { sweep(site, 0, 120, 2); }), 1U);
}

TEST(Cache, OneLostReplyDoesNotEndReadingAhead) {
  FakeSite site(FakeSite::one_device(block(0, 125, "1s")));
  for (int round = 0; round < 6; ++round, site.run_for(30s)) {
    if (round == 3) site.device().spoil_next(1, sim::Fault::lost);
    sweep(site, 0, 120, 2);
  }
  EXPECT_EQ(line_requests(site, [&] { sweep(site, 0, 120, 2); }), 1U);
}

TEST(Cache, TheAgeOfDataFromARetryCountsFromTheFirstSending) {
  FakeSite site(FakeSite::one_device(block(0, 10, "1500ms")));
  site.device().spoil_next(1, sim::Fault::lost);
  ASSERT_EQ(site.ask(1, read_holding(0, 10)).reply, patterned(1, 0, 10));
  site.run_for(site.line().requests[0].at + 1501ms - site.now);
  EXPECT_GT(cost_of_asking(site, read_holding(0, 10)), 0U);
}

TEST(Cache, DataFromARetryIsNotCachedIfAWriteWentOutSinceTheFirstSending) {
  FakeSite site(FakeSite::one_device(block(0, 10, "1h")));
  site.device().spoil_next(1, sim::Fault::late, 2100ms);
  const auto first = site.send(site.connect(), 1, read_holding(0, 10));
  site.run_for(100ms);
  site.ask(1, write_holding(5, {77}));
  site.run_for(5s);
  EXPECT_EQ(first->reply, patterned(1, 0, 10));
  EXPECT_EQ(site.ask(1, read_holding(5, 1)).reply, hex("03 02 004D"));
}

TEST(Cache, OneClientsRefusedRangeDoesNotFailAnotherClientsReads) {
  FakeSite site(FakeSite::one_device(block(0, 45, "500ms")));
  site.device().refuses = [](Range range) { return range.end() > 19; };
  const auto good = site.keep_asking(1, read_holding(12, 4), 700ms);
  const auto bad = site.keep_asking(1, read_holding(20, 2), 700ms);
  site.run_for(1min);
  for (const Received& answer : *good) EXPECT_EQ(answer.reply, patterned(1, 12, 4));
  for (const Received& answer : *bad) EXPECT_EQ(answer.reply, hex("83 02"));
  EXPECT_LE(site.line().requests.size(), good->size() + bad->size() + 5);
}

LoadEstimate load_of(const std::string& device_keys) {
  return estimate_load(load_settings(FakeSite::one_device(device_keys), "site.toml").settings.buses.at(0));
}

TEST(LoadEstimate, CountsEachRequestOfALongBlock) {
  const LoadEstimate load = load_of(block(0, 250, "2s"));
  // There are two reads in 2 s. Each takes 8 + 255 + 3.5 characters at 960 a second, plus 20 ms of latency.
  EXPECT_NEAR(load.with_clients, 0.2976, 0.0001);
  EXPECT_TRUE(load.warnings.empty());
}

TEST(LoadEstimate, WarnsOfAgesThatTheBaudRateCannotMeet) {
  EXPECT_EQ(load_of(block(0, 125, "500ms") + block(200, 125, "500ms")).warnings.size(), 1U);
  EXPECT_EQ(load_of(block(0, 125, "200ms")).warnings.size(), 2U);
  EXPECT_EQ(load_of("profile = 'goodwe-et'").warnings.size(), 0U);
  EXPECT_EQ(load_of("profile = 'goodwe-et'\npoll = '500ms'").warnings.size(), 1U);
}

BusSettings line_of_inverters(unsigned count, const std::string& keys, const char* profile = "goodwe-et") {
  std::string text = "[[bus]]\nname = 'a'\nport = '/dev/a'\n";
  for (unsigned slave = 1; slave <= count; ++slave)
    text += fmt::format("[[device]]\nname = 'd{0}'\nslave = {0}\nprofile = '{1}'\n{2}\n", slave, profile, keys);
  return load_settings(text, "site.toml").settings.buses.at(0);
}

TEST(LoadEstimate, WarnsOfAnOverloadWhetherTheProfileOrTheUserSetTheAges) {
  for (const std::string keys : {"", "max_age = '2s'"}) {
    const LoadEstimate load = estimate_load(line_of_inverters(12, keys, "waaree"));
    ASSERT_EQ(load.warnings.size(), 1U) << keys;
    EXPECT_THAT(load.warnings[0], testing::HasSubstr(fmt::format("{:.0f}% of the line", load.with_clients * 100)));
  }
}

TEST(LoadEstimate, TheAgeThatItAdvisesIsTheShortestThatFits) {
  for (const unsigned count : {3U, 12U, 100U}) {
    const Duration age = fitting_max_age(line_of_inverters(count, "")).value();
    const auto with_age = [&](Duration each) {
      return line_of_inverters(
          count, fmt::format("max_age = '{}'\npoll = '{}'", to_string(each), to_string(std::max(each, default_poll))));
    };
    EXPECT_TRUE(estimate_load(with_age(age)).warnings.empty());
    EXPECT_EQ(fitting_max_age(with_age(age)), std::nullopt);
    EXPECT_EQ(fitting_max_age(with_age(age - 1s)), age);
  }
  EXPECT_EQ(fitting_max_age(line_of_inverters(1, "")), std::nullopt);
}

}  // namespace
}  // namespace modmux
