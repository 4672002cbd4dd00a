// Tests what is published to the MQTT broker, and when. The device's profile is inverter.toml.
#include <gmock/gmock.h>

#include <boost/json/parse.hpp>

#include "gateway/base/json.hpp"
#include "gateway/mqtt/publisher.hpp"
#include "gateway/mqtt/snapshots.hpp"
#include "tests/gateway/inverter_site.hpp"
#include "tests/support/chance.hpp"

namespace modmux::mqtt {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::MatchesRegex;

const std::string broker_keys = "\n[mqtt]\nbroker = 'mqtt://broker'\nhome_assistant = true\n";
const std::string discovery = "homeassistant/device/modmux__one/config";

// A simulated inverter whose snapshots go through a Publisher, with `sent` in place of a broker.
struct PublishedSite : InverterSite {
  explicit PublishedSite(const std::string& keys = "", const std::string& mqtt = "")
      : InverterSite(keys + broker_keys + mqtt) {
    publisher.configure(*gateway.settings().mqtt, {"one"});
    watch(1s);
  }

  void reload(const std::string& toml, const std::vector<std::string>& devices = {"one"}) {
    configure(toml);
    publisher.configure(*gateway.settings().mqtt, devices);
    snapshots.make_all_due();
  }

  // Runs the site, and leaves in `sent` what was published meanwhile. Without `broker_reads`, the broker is away.
  void watch(Duration duration, bool broker_reads = true) {
    sent.clear();
    for (const Time end = now + duration; now < end; run_for(snapshots.interval())) {
      for (auto& [name, snapshot] : snapshots.take_due(now)) publisher.update(name, std::move(snapshot));
      while (const auto message = broker_reads ? publisher.next() : std::nullopt) sent.push_back(*message);
    }
  }

  // The payloads in `sent` for one topic.
  std::vector<std::string> payloads_on(const std::string& topic) const {
    std::vector<std::string> payloads;
    for (const Message& message : sent) {
      if (message.topic == topic) payloads.push_back(message.payload);
    }
    return payloads;
  }

  // The part of the topic's last payload that a JSON pointer names.
  std::string last(const std::string& topic, std::string_view pointer) const {
    return to_line(json::parse(payloads_on(topic).at(payloads_on(topic).size() - 1)).at_pointer(pointer));
  }

  Snapshots snapshots{gateway};
  Publisher publisher;
  std::vector<Message> sent;
};

TEST(MqttState, FollowsEveryPollAndCostsTheLineNothing) {
  PublishedSite site("poll = '2s'");
  EXPECT_EQ(site.last("modmux/one/state", "/power"), "1234");
  EXPECT_EQ(site.last("modmux/one/state", "/energy"), "56.7");
  EXPECT_EQ(site.last("modmux/one/state", "/state"), R"("Running")");
  EXPECT_EQ(site.payloads_on("modmux/one/status").back(), "online");
  site.watch(2min);
  EXPECT_EQ(site.payloads_on("modmux/one/state").size(), 60U);
  EXPECT_THAT(site.payloads_on(discovery), IsEmpty());
  InverterSite unpublished("poll = '2s'");
  unpublished.run_for(site.now - unpublished.now);
  EXPECT_EQ(site.line().requests.size(), unpublished.line().requests.size());
}

TEST(MqttState, ASilentDeviceIsOfflineWithNullValuesUntilItAnswersAgain) {
  PublishedSite site("poll = '2s'");
  site.device().awake = false;
  site.watch(1min);
  EXPECT_THAT(site.payloads_on("modmux/one/status"), ElementsAre("offline"));
  EXPECT_EQ(site.last("modmux/one/state", "/power"), "null");
  EXPECT_EQ(site.last("modmux/one/alarms", "/active"), "null");
  site.device().awake = true;
  site.device().set(104, {2});
  site.watch(1min);
  EXPECT_THAT(site.payloads_on("modmux/one/status"), ElementsAre("online"));
  EXPECT_EQ(site.last("modmux/one/state", "/power"), "1234");
  EXPECT_THAT(site.last("modmux/one/alarms", "/active"), HasSubstr("No grid"));
}

TEST(MqttState, TheAlarmListIsEmptyOnlyWhileEveryAlarmIsKnown) {
  PublishedSite site("poll = '2s'");
  EXPECT_EQ(site.last("modmux/one/alarms", "/active"), "[]");
  site.device().set(104, {1});
  site.watch(5s);
  site.device().ignores = [](ByteView request) { return word_at(request, 1) == 100; };
  site.watch(1min);
  EXPECT_THAT(site.payloads_on("modmux/one/alarms"), testing::Each(testing::Not(HasSubstr("[]"))));
  EXPECT_EQ(site.last("modmux/one/alarms", "/active"), "null");
}

TEST(MqttState, ACounterThatFallsIsNeverPublished) {
  PublishedSite site("poll = '2s'");
  site.device().set(101, {0, 0});
  site.watch(10s);
  EXPECT_EQ(site.last("modmux/one/state", "/energy"), "null");
}

TEST(MqttState, ABrokerThatWasAwayGetsOnlyTheNewestState) {
  PublishedSite site("poll = '2s'");
  site.watch(1h, false);
  site.device().set(100, {77});
  site.watch(3s, false);
  site.publisher.connected();
  site.watch(1ms);
  EXPECT_EQ(site.payloads_on(discovery).size(), 1U);
  EXPECT_THAT(site.payloads_on("modmux/one/status"), ElementsAre("online"));
  EXPECT_THAT(site.payloads_on("modmux/one/state"), ElementsAre(HasSubstr(R"("power":77,)")));
}

TEST(MqttState, AWriteLeavesTheOtherSettingsKnownAndOneThatShowsLateIsSeen) {
  PublishedSite site("poll = '2s'");
  site.device().canned[hex("06 012C 01F4")] = hex("06 012C 01F4");
  site.ask(1, hex("06 012C 01F4"));
  site.snapshots.make_all_due();
  site.watch(1ms);
  EXPECT_EQ(site.last("modmux/one/state", "/voltage"), "null");
  EXPECT_EQ(site.last("modmux/one/state", "/mode"), R"("Auto")");
  site.watch(20s);
  site.device().set(300, {500});
  site.watch(5s);
  EXPECT_EQ(site.last("modmux/one/state", "/voltage"), "50");
  site.watch(10s);
  site.line().requests.clear();
  site.watch(2min);
  EXPECT_EQ(site.line().count_of(read_holding(300, 5)), 0U);
}

TEST(MqttState, SettingsThatCannotBeReadAgainAfterAWriteBecomeUnknown) {
  PublishedSite site("poll = '2s'");
  site.device().ignores = [](ByteView request) { return request[0] == 3 && word_at(request, 1) == 300; };
  site.ask(1, hex("06 012C 01F4"));
  site.watch(15s);
  EXPECT_EQ(site.last("modmux/one/state", "/mode"), "null");
}

TEST(MqttState, AWriteOnlySettingShowsItsLastAcknowledgedValue) {
  PublishedSite site("poll = '2s'", "writable = ['one/limit']");
  const auto shown = [&] {
    site.watch(30s);
    return site.last("modmux/one/written", "/limit");
  };
  EXPECT_EQ(site.last(discovery, "/components/limit/state_topic"), R"("modmux/one/written")");
  EXPECT_EQ(shown(), "null");
  site.ask(1, write_holding(400, {60}));
  site.device().canned[write_holding(400, {70})] = hex("90 03");
  site.ask(1, write_holding(400, {70}));
  EXPECT_EQ(shown(), "60");
  site.device().spoil_next(1, sim::Fault::lost);
  site.ask(1, write_holding(400, {80}));
  EXPECT_EQ(shown(), "null");
  site.ask(1, write_holding(400, {60}));
  site.device().awake = false;
  site.watch(1min);
  site.device().awake = true;
  EXPECT_EQ(shown(), "null");
}

TEST(MqttDiscovery, ListedSettingsBecomeControls) {
  const PublishedSite site("", "writable = ['one/voltage', 'one/mode', 'one/relay', 'one/limit']");
  EXPECT_EQ(site.last(discovery, "/components/voltage/platform"), R"("number")");
  EXPECT_EQ(site.last(discovery, "/components/voltage/step"), "0.5");
  EXPECT_EQ(site.last(discovery, "/components/voltage/command_topic"), R"("modmux/one/set/voltage")");
  EXPECT_EQ(site.last(discovery, "/components/mode/options"), R"(["Auto","Eco","Backup"])");
  EXPECT_EQ(site.last(discovery, "/components/relay/platform"), R"("switch")");
  EXPECT_EQ(site.last(discovery, "/components/limit/max"), "100");
  EXPECT_EQ(site.last(discovery, "/components/export/platform"), R"("sensor")");
  EXPECT_EQ(site.last(discovery, "/device/serial_number"), R"("SN12")");
}

TEST(MqttDiscovery, AReloadWithdrawsAPointInTwoStepsAndClearsARemovedDevice) {
  PublishedSite site("", "writable = ['one/limit']");
  site.reload(InverterSite::with(broker_keys));
  site.watch(1s);
  ASSERT_EQ(site.payloads_on(discovery).size(), 2U);
  EXPECT_THAT(site.payloads_on(discovery)[0], HasSubstr(R"("limit":{"platform":"number"})"));
  EXPECT_FALSE(json::parse(site.payloads_on(discovery)[1]).at("components").as_object().contains("limit"));
  site.reload("[[bus]]\nname = 'a'\nport = '/fake/a'" + broker_keys, {});
  site.watch(1s);
  EXPECT_THAT(site.payloads_on(discovery), ElementsAre(""));
  EXPECT_THAT(site.payloads_on("modmux/one/status"), ElementsAre(""));
  EXPECT_THAT(site.payloads_on("modmux/one/totals"), ElementsAre(""));
  EXPECT_TRUE(std::ranges::all_of(site.sent, &Message::is_retained));
}

TEST(MqttTopics, EveryNameGivesOneTopicLevelAndAnIdOfItsOwn) {
  Chance chance(1);
  const Topics topics("site/north");
  std::set<std::string> names;
  std::set<std::string> levels;
  std::set<std::string> ids;
  while (names.size() < 2000) {
    constexpr std::string_view letters = "a2F/+#$%_- \xC3";
    std::string name;
    for (auto length = chance.between(1, 4); length > 0; --length) name += letters[chance.below(letters.size())];
    names.insert(name);
    levels.insert(topics.setting_in(topics.set(name, "limit")).value().device);
    ids.insert(topics.device_id(name));
  }
  EXPECT_EQ(levels.size(), names.size());
  EXPECT_EQ(ids.size(), names.size());
  EXPECT_THAT(levels, testing::Each(MatchesRegex("[A-Za-z0-9%_-]+")));
  EXPECT_THAT(ids, testing::Each(MatchesRegex("[A-Za-z0-9_-]+")));
}

}  // namespace
}  // namespace modmux::mqtt
