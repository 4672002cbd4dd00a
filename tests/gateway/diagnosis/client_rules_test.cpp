// Tests the rules about clients and the service, and the records of who asked what.
#include <gmock/gmock.h>

#include "tests/simulation/watched_site.hpp"

namespace modmux {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(Recurrence, TakesThreeTimesAndLastsInProportionToTheirPace) {
  for (const auto& [pace, lasts] : {std::pair<Duration, Duration>{1s, 30s}, {1min, 4min}}) {
    Recurrence trouble;
    Time now{100h};
    for (int count = 0; count < 3; ++count) {
      EXPECT_FALSE(trouble.is_recurring(now += pace));
      trouble.note(now);
    }
    EXPECT_TRUE(trouble.is_recurring(now + lasts));
    EXPECT_FALSE(trouble.is_recurring(now + lasts + 1s));
    trouble.note(now += 1h);
    EXPECT_FALSE(trouble.is_recurring(now));
  }
}

TEST(ClientRules, AnUnknownUnitIsNamedWithThoseThatExist) {
  WatchedSite site(FakeSite::one_device("unit = [1, 2, 3, 9]"));
  for (unsigned unit = 10; unit < 100; ++unit) site.ask(static_cast<std::uint8_t>(unit), read_holding(0, 1));
  EXPECT_THAT(site.rules(), IsEmpty()) << "one scan of the unit ids is no fault";
  for (unsigned start = 0; start < 3; ++start) site.ask(255, read_holding(start, 1));
  EXPECT_THAT(site.advice(),
              AllOf(HasSubstr("Client 192.0.2.7 keeps asking for unit 255,"), HasSubstr("the units 1-3, 9.")));
  site.configure(FakeSite::one_device("unit = [1, 255]"));
  EXPECT_THAT(site.rules(), IsEmpty());
}

TEST(ClientRules, ARequestThatKeepsFailingIsNamedWithItsCure) {
  const std::vector<std::tuple<Bytes, std::string, std::string>> cases{
      {write_holding(5, {1}), "exception 01", "`read_only`"},
      {read_holding(600, 2), "exception 02", "counts from 0"},
      {read_holding(700, 2), "exception 0B", "address, count and table"}};
  for (const auto& [request, answer, cure] : cases) {
    WatchedSite site(FakeSite::one_device("read_only = true"));
    site.device().refuses = [](Range range) { return range.start == 600; };
    site.device().ignores = [](ByteView asked) { return word_at(asked, 1) == 700; };
    const auto good = site.keep_asking(1, read_holding(0, 3), 1s);
    site.run_for(1s);
    auto bad = site.keep_asking(1, request, 10s);
    site.run_for(1min);
    EXPECT_THAT(site.rules(), ElementsAre("requests_failing"));
    EXPECT_THAT(site.advice(), AllOf(HasSubstr(describe_request(request)), HasSubstr(answer), HasSubstr(cure)));
    bad.reset();
    site.run_for(2min);
    EXPECT_THAT(site.rules(), IsEmpty());
  }
}

TEST(ServiceRules, EachIsOneProblemAndTheWorstComesFirst) {
  WatchedSite site(FakeSite::one_device());
  site.facts = {.serial_masters = {{1, "/dev/a", "up"}}, .mqtt = MqttStatus{.broker = "mqtt://b", .state = "up"}};
  DroppedPeer& peer =
      site.facts.dropped_peers.emplace_back(DroppedPeer{"192.0.2.9", Drop::not_allowed, "it is a stranger"});
  peer.times.note(site.now);
  EXPECT_THAT(site.rules(), IsEmpty());
  EXPECT_EQ(site.diagnosis.summary(), "No problems.");
  for (int again = 0; again < 2; ++again) peer.times.note(site.now);
  site.facts.mqtt->refused_subscription = "modmux/+/set/+";
  site.facts.certificate_warnings = {"a.pem expires soon"};
  site.facts.reload_error = "site.toml:3: unknown key\nslaev";
  site.facts.serial_masters.front() = {1, "/dev/a", "down", "it is gone"};
  EXPECT_THAT(site.rules(),
              ElementsAre("port_down", "reload_rejected", "turned_away", "subscription_refused", "certificate"));
  EXPECT_THAT(site.advice(), AllOf(HasSubstr("slaev"), HasSubstr("Add it to `allow`"), HasSubstr("modmux/+/set/+")));
  EXPECT_THAT(site.diagnosis.summary(), testing::StartsWith("5 problems. Listener /dev/a is down: it is gone."));
  site.facts.serial_masters.clear();
  site.rules();
  EXPECT_EQ(site.diagnosis.summary().find('\n'), std::string::npos) << "systemd would take a second line for a command";
  site.facts = {.mqtt = MqttStatus{.broker = "mqtt://b", .state = "down", .problem = "it closed the connection"}};
  EXPECT_THAT(site.rules(), ElementsAre("broker_down"));
}

TEST(Chronicle, FailuresAreFoldedAcrossConnectionsAndBounded) {
  WatchedSite site(FakeSite::one_device());
  site.device().refuses = [](Range /*range*/) { return true; };
  for (unsigned start = 0; start < 300; ++start) site.ask(1, read_holding(start, 1));
  for (int connection = 0; connection < 4; ++connection) {
    const auto client = site.connect();
    site.send(client, 1, read_holding(7, 2));
    site.run_for(1s);
    site.gateway.client_left(*client, site.now);
  }
  const auto failures = site.diagnosis.chronicle(site.now).failures;
  ASSERT_EQ(failures.size(), FailureLog::capacity);
  EXPECT_EQ(std::tie(failures[0].host, failures[0].request, failures[0].count, failures[0].exception),
            std::tuple("192.0.2.7", "read holding 7-8", 4U, Exception::illegal_address));
  EXPECT_EQ(failures[1].request, "read holding 299");
  EXPECT_EQ(status_of(site.gateway, site.now).buses[0].hosts.at(0).line_time, site.line().bus().counters.busy);
}

TEST(Chronicle, AFloodOfWritesHasItsValuesAndPushesOutNoOtherEvent) {
  WatchedSite site(FakeSite::one_device());
  for (unsigned value = 0; value < 1000; ++value) site.ask(1, write_holding(5, {value, 7}));
  const auto writes = site.story("write");
  EXPECT_EQ(writes.size(), EventLog::capacity);
  EXPECT_EQ(writes.back(), "client 192.0.2.7:4000: write holding 5-6 on device one: acknowledged (values 999, 7)");
  EXPECT_THAT(site.story("port"), ElementsAre("Bus a is up."));
}

TEST(Chronicle, EachKindOfWriteIsDescribedWithItsValues) {
  for (const auto& [request, text] : {std::pair{"05 0001 FF00", "value 1"},
                                      {"06 0001 FFFF", "value 65535"},
                                      {"0F 0000 0003 01 05", "values 1, 0, 1"},
                                      {"16 0001 00F0 0001", "and 0x00F0, or 0x0001"},
                                      {"17 0000 0001 0005 0001 02 0009", "value 9"},
                                      {"41 0102", "data 01 02"}})
    EXPECT_EQ(describe_written_values(hex(request)), text);
}

TEST(Chronicle, AnAlarmIsAnEventWhenItBeginsAndEnds) {
  WatchedSite site(FakeSite::one_device("profile = 'alarming.toml'\npoll = '2s'"));
  for (const std::uint16_t errors : std::array<std::uint16_t, 3>{0, 1, 0}) {
    site.device().set(0, {errors});
    site.run_for(10s);
  }
  EXPECT_THAT(site.story("alarm"),
              ElementsAre("Device one has an alarm: Too hot.", "Device one no longer has the alarm: Too hot."));
}

TEST(Chronicle, TroubledExchangesOutliveGoodOnesWithTheirRequestsAndClients) {
  WatchedSite site(FakeSite::one_device());
  site.device().refuses = [](Range range) { return range.start == 600; };
  site.ask(1, read_holding(600, 2));
  site.device().spoil_next(1, sim::Fault::lost);
  site.ask(1, write_holding(5, {1}));
  EXPECT_TRUE(traffic_of(site.gateway, "a", site.now)->records.back().is_unanswered);
  for (int good = 0; good < 500; ++good) site.ask(1, read_holding(0, 2));
  std::vector<std::tuple<std::string_view, std::string, bool>> kept;
  const Traffic traffic = *traffic_of(site.gateway, "a", site.now);
  kept.reserve(traffic.troubled_records.size());
  for (const TrafficRecord& record : traffic.troubled_records)
    kept.emplace_back(record.kind, record.client, record.is_unanswered);
  EXPECT_THAT(kept, ElementsAre(std::tuple("request", "192.0.2.7:4000", false), std::tuple("reply", "", false),
                                std::tuple("request", "192.0.2.7:4000", true)));
}

}  // namespace
}  // namespace modmux
