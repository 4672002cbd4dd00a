// Tests clients that send requests without waiting for answers, and listeners that have unit ids of their own.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

// Bus N has slaves 1 and 2, at units 10 N + 1 and 10 N + 2.
std::string several_lines(unsigned buses, const std::string& listener_keys = "", const std::string& bus_keys = "") {
  std::string toml = "[[listener]]\nlisten = '0.0.0.0:502'\n" + listener_keys + "\n";
  for (unsigned bus = 0; bus < buses; ++bus) {
    toml += fmt::format("[[bus]]\nname = 'b{0}'\nport = '/fake/{0}'\necho = false\n{1}\n", bus, bus_keys);
    for (unsigned slave = 1; slave <= 2; ++slave)
      toml += fmt::format("[[device]]\nname = 'd{0}{1}'\nbus = 'b{0}'\nslave = {1}\nunit = {2}\n", bus, slave,
                          10 * bus + slave);
  }
  return toml;
}

TEST(Pipelining, OneConnectionKeepsEveryLineBusy) {
  const auto time_for = [](unsigned buses) {
    FakeSite site(several_lines(buses));
    const auto client = site.connect();
    std::vector<std::shared_ptr<Received>> answers(std::size_t{6} * buses);
    for (unsigned n = 0; n < answers.size(); ++n)
      answers[n] = site.send(client, low_byte(n % buses * 10 + 1), read_holding(n, 20));
    site.run_for(10s);
    for (unsigned n = 0; n < answers.size(); ++n) {
      EXPECT_EQ(answers[n]->reply, patterned(1, n, 20));
      EXPECT_EQ(answers[n]->number, n + 1);
    }
    return answers.back()->wait();
  };
  EXPECT_EQ(time_for(4), time_for(1));
}

TEST(Pipelining, WithoutInOrderASlowDeviceDelaysOnlyItsOwnAnswers) {
  FakeSite site(several_lines(2, "in_order = false"));
  site.device().latency = 800ms;
  const auto client = site.connect();
  const auto slow = site.send(client, 1, read_holding(0, 2));
  const auto write = site.send(client, 11, write_holding(7, {42}));
  const auto read_back = site.send(client, 11, read_holding(7, 1));
  site.run_for(200ms);
  EXPECT_EQ(write->reply, hex("10 0007 0001"));
  EXPECT_EQ(read_back->reply, hex("03 02 002A"));
  EXPECT_EQ(slow->times, 0);
  site.run_for(1s);
  EXPECT_EQ(slow->reply, patterned(1, 0, 2));
}

TEST(Pipelining, ACachedAnswerThatExpiresWhileHeldBackIsReadAgain) {
  FakeSite site(several_lines(2, "", "cache = '500ms'"));
  site.device().latency = 900ms;
  site.line(1).devices[1].set(0, {1});
  site.ask(11, read_holding(0, 1));
  site.line(1).devices[1].set(0, {2});
  const auto client = site.connect();
  site.send(client, 1, read_holding(0, 1));
  const auto held = site.send(client, 11, read_holding(0, 1));
  site.run_for(2s);
  EXPECT_EQ(held->reply, hex("03 02 0002"));
  EXPECT_EQ(client->requests, 2U);
}

TEST(Pipelining, TimeBehindItsOwnConnectionsRequestsDoesNotCountAgainstAReadsMaxWait) {
  FakeSite site(FakeSite::one_device("", "passthrough = true\nmax_wait = '1s'"));
  const auto other_client = site.keep_asking(1, read_holding(0, 125), 0s);
  const auto client = site.connect();
  std::vector<std::shared_ptr<Received>> answers;
  for (std::uint8_t slave = 2; slave < 30; ++slave) {
    site.device(slave);
    answers.push_back(site.send(client, slave, read_holding(0, 125)));
  }
  site.run_for(8s);
  // Twenty-eight requests at once earn no more of the line than one.
  EXPECT_NEAR(to_seconds(client->line_time), 4, 0.5);
  site.run_for(12s);
  for (std::uint8_t slave = 2; slave < 30; ++slave) EXPECT_EQ(answers[slave - 2U]->reply, patterned(slave, 0, 125));
}

struct Pipelined {
  std::uint8_t unit;
  Bytes request;
  std::shared_ptr<Received> answer;
  Time sent_at;
};

// Sends 60 random requests on one connection to devices on three buses, and returns what became of each. No two
// requests are alike, so each can be found on its line.
std::vector<Pipelined> run_a_pipeline(unsigned seed, bool in_order) {
  Chance chance(seed);
  FakeSite site(several_lines(3, fmt::format("in_order = {}", in_order), "max_wait = '1min'"));
  for (std::size_t bus = 0; bus < 3; ++bus) {
    for (auto& [address, device] : site.line(bus).devices) device.latency = 1ms + chance.up_to(200ms);
  }
  const auto other_client = site.keep_asking(1, read_holding(9000, 10), chance.up_to(500ms));
  const auto client = site.connect();
  std::vector<Pipelined> all;
  for (unsigned n = 0; n < 60; ++n) {
    const std::uint8_t unit = low_byte(10 * chance.below(3) + chance.between(1, 2));
    const Bytes request = chance.percent(20) ? write_holding(500, {n}) : read_holding(n, chance.between(1, 5));
    all.push_back({unit, request, site.send(client, unit, request)});
    if (chance.percent(20)) site.run_for(chance.up_to(400ms));
  }
  site.run_for(1min);
  for (Pipelined& each : all) {
    const auto& requests = site.line(each.unit / 10).requests;
    const auto sent = std::ranges::find(requests, each.request, &FakeLine::Request::pdu);
    EXPECT_EQ(site.line(each.unit / 10).count_of(each.request), 1U);
    if (sent == requests.end()) continue;
    EXPECT_EQ(each.answer->reply, sent->reply);
    each.sent_at = sent->at;
  }
  return all;
}

TEST(Pipelining, RequestsAndAnswersKeepTheOrderThatInOrderPromises) {
  unsigned overlaps = 0;
  unsigned overtakings = 0;
  for (unsigned seed = 0; seed < 100; ++seed) {
    const bool in_order = seed % 2 == 0;
    const std::vector<Pipelined> all = run_a_pipeline(seed, in_order);
    for (auto later = all.begin(); later != all.end(); ++later) {
      for (auto earlier = all.begin(); earlier != later; ++earlier) {
        const bool same_device = earlier->unit == later->unit;
        const bool has_write = is_write(earlier->request) || is_write(later->request);
        const bool overtakes = later->answer->number < earlier->answer->number;
        ASSERT_FALSE(overtakes && (in_order || same_device)) << "seed " << seed;
        ASSERT_FALSE(later->sent_at < earlier->sent_at && same_device) << "seed " << seed;
        ASSERT_FALSE(later->sent_at < earlier->answer->at && in_order && has_write) << "seed " << seed;
        overlaps += in_order && later->sent_at < earlier->sent_at ? 1U : 0U;
        overtakings += overtakes ? 1U : 0U;
      }
    }
  }
  // These show that the runs did reorder requests where that is allowed.
  EXPECT_GT(overlaps, 100U);
  EXPECT_GT(overtakings, 100U);
}

// Listener 0 has the common unit ids, listener 1 has the slave addresses of bus "a", and listener 2 has its own table.
const std::string listeners_with_own_units = R"(
[[listener]]
listen = '0.0.0.0:502'
[[listener]]
listen = '0.0.0.0:503'
bus = 'a'
[[listener]]
listen = '0.0.0.0:504'
units = { 1 = 'inverter' }
[[bus]]
name = 'a'
port = '/fake/a'
broadcast = true
[[bus]]
name = 'b'
port = '/fake/b'
broadcast = true
[[device]]
name = 'meter'
bus = 'a'
slave = 1
unit = 7
read_only = true
writable = { start = 5 }
[[device]]
name = 'inverter'
bus = 'b'
slave = 247
unit = []
profile = 'goodwe-et'
poll = 'off'
sunspec_unit = 126
)";

struct OwnUnits : testing::Test {
  FakeSite site{listeners_with_own_units};

  Bytes ask(std::size_t listener, std::uint8_t unit, const Bytes& request) {
    const auto answer = site.send(site.connect(Priority::normal, listener), unit, request);
    site.run_until([&] { return answer->times > 0; });
    return answer->reply;
  }
};

TEST_F(OwnUnits, UnitOneIsAnotherDeviceAtEachListener) {
  const Bytes read = read_holding(0, 2);
  site.device(9);
  EXPECT_EQ(ask(0, 1, read), hex("83 0A"));
  EXPECT_EQ(ask(0, 7, read), patterned(1, 0, 2));
  EXPECT_EQ(ask(1, 1, read), patterned(1, 0, 2));
  EXPECT_EQ(ask(1, 9, read), patterned(9, 0, 2));
  EXPECT_EQ(ask(2, 1, read), patterned(247, 0, 2));
  EXPECT_EQ(ask(2, 7, read), hex("83 0A"));
}

TEST_F(OwnUnits, AccessRulesViewsAndBroadcastsFollowTheListenersUnits) {
  EXPECT_EQ(ask(1, 1, write_holding(0, {1})), hex("90 01"));
  EXPECT_EQ(ask(1, 0, write_holding(0, {1})), hex("90 01"));
  EXPECT_EQ(ask(2, 0, write_holding(5, {1})), hex("90 0A"));
  EXPECT_EQ(ask(1, 0, write_holding(5, {1})), hex("10 0005 0001"));
  EXPECT_TRUE(site.line(1).requests.empty());
  EXPECT_EQ(ask(2, 126, read_holding(40000, 2)), hex("03 04 5375 6E53"));
  EXPECT_EQ(ask(0, 126, read_holding(40000, 2)), hex("83 0A"));
}

TEST_F(OwnUnits, AQueuedWriteDoesNotFollowItsUnitToAnotherDevice) {
  site.line(1).devices[247].latency = 500ms;
  site.send(site.connect(Priority::normal, 2), 1, read_holding(0, 2));
  site.run_for(100ms);
  const auto write = site.send(site.connect(Priority::normal, 2), 1, write_holding(5, {1}));
  std::string changed = listeners_with_own_units;
  site.configure(changed.replace(changed.find("'inverter'"), 10, "'meter'"));
  site.run_for(2s);
  EXPECT_EQ(write->reply, hex("90 01"));
  EXPECT_EQ(site.line(0).requests.size() + site.line(1).requests.size(), 1U);
}

std::string with_renamed_ports(std::string toml) {
  for (std::size_t at = 0; (at = toml.find("/fake/", at)) != std::string::npos;) toml.replace(at, 6, "/by-id/");
  return toml;
}

TEST(Pipelining, LateRepliesAreStillRecognisedAfterSeveralPortsAreRenamed) {
  FakeSite site(several_lines(2));
  site.send(site.connect(), 1, read_holding(100, 7));
  site.send(site.connect(), 11, read_holding(100, 2));
  site.run_for(15ms);
  site.configure(with_renamed_ports(several_lines(2)));
  site.line(1).devices[1].latency = 100ms;
  site.line(1).say(rtu_frame(1, patterned(1, 100, 2)), site.now + 30ms);
  EXPECT_EQ(site.ask(11, read_holding(200, 2)).reply, patterned(1, 200, 2));
}

TEST(Pipelining, AWaitingWriteKeepsItsPlaceWhenItsPortIsRenamed) {
  std::string toml = several_lines(2);
  FakeSite site(toml);
  site.device().latency = 600ms;
  const auto client = site.connect();
  site.send(client, 1, read_holding(0, 1));
  site.send(client, 11, write_holding(5, {1}));
  site.run_for(50ms);
  site.configure(toml.replace(toml.find("/fake/1"), 6, "/by-id/"));
  site.ask(11, write_holding(5, {2}));
  site.run_for(2s);
  EXPECT_EQ(site.line(1).requests.size(), 2U);
  EXPECT_EQ(site.ask(11, read_holding(5, 1)).reply, hex("03 02 0002"));
}

}  // namespace
}  // namespace modmux
