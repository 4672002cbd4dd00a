// Tests writes to settings by name: what is allowed, what is sent and what is reported. It also tests the count of
// writes to each register.
#include "gateway/control/named_write.hpp"

#include <gmock/gmock.h>

#include <boost/json/parse.hpp>

#include "gateway/base/json.hpp"
#include "gateway/mqtt/commands.hpp"
#include "tests/gateway/inverter_site.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::ThrowsMessage;

NamedWrite inverter_write(std::string_view id, std::string_view text) {
  return {builtin_profile(SOURCE_DIR "/tests/gateway/inverter.toml"), id, text};
}

TEST(NamedWrite, AValueIsEncodedAsTheDevicesWriteRequest) {
  EXPECT_EQ(inverter_write("voltage", "56.5").request(), hex("06 012C 0235"));
  EXPECT_EQ(inverter_write("voltage", " 40 V").request(), hex("06 012C 0190"));
  EXPECT_EQ(inverter_write("mode", "backup").request(), hex("06 012D 0003"));
  EXPECT_EQ(inverter_write("mode", "1").request(), hex("06 012D 0001"));
  EXPECT_EQ(inverter_write("export", "-70000").request(), hex("10 012E 0002 04 FFFE EE90"));
  EXPECT_EQ(inverter_write("relay", "ON").request(), hex("05 0007 FF00"));
  EXPECT_EQ(inverter_write("relay", "false").request(), hex("05 0007 0000"));
}

TEST(NamedWrite, AnInvalidValueOrNameIsRefusedWithTheReason) {
  for (const auto& each : std::vector<std::array<const char*, 3>>{{"voltage", "60.5", "from 40 to 60 V"},
                                                                  {"voltage", "39.5", "from 40 to 60 V"},
                                                                  {"voltage", "56.3", "steps of 0.5"},
                                                                  {"voltage", "nan", "not a number"},
                                                                  {"voltage", "56 A", "not a number"},
                                                                  {"voltage", "", "not a number"},
                                                                  {"limit", "50.5", "steps of 1"},
                                                                  {"mode", "Service", "not a choice"},
                                                                  {"mode", "2", "not a choice"},
                                                                  {"relay", "2", "neither on nor off"},
                                                                  {"power", "1", "no setting"},
                                                                  {"voltag", "50", "did you mean 'voltage'"}}) {
    EXPECT_THAT([&] { inverter_write(each[0], each[1]); }, ThrowsMessage<InvalidSetting>(HasSubstr(each[2])));
  }
}

TEST(NamedWrite, EveryBuiltInSettingEncodesAndDecodesItsLimitsOrCodes) {
  std::size_t checked = 0;
  Problems none;
  for (const auto& profile : builtin_profiles(none)) {
    for (const Point& point : profile->points) {
      if (!point.setting || point.boolean) continue;
      std::vector<double> values(point.setting->codes.begin(), point.setting->codes.end());
      if (values.empty()) values = {point.setting->least, point.setting->most};
      for (const double value : values) {
        const Bytes request = write_request_for(*profile, point, value);
        Reading held{*written_range(request)};
        for (std::size_t at = request[0] == function::write_register ? 3 : 6; at < request.size(); at += 2)
          held.values.push_back(word_at(request, at));
        EXPECT_NEAR(std::get<double>(point.layout->decode(held)), value, 1e-9) << profile->name << ' ' << point.id;
        ++checked;
      }
    }
  }
  EXPECT_GT(checked, 100U);
}

const std::string mqtt_keys =
    "[mqtt]\nbroker = 'mqtt://broker'\nwritable = ['one/voltage', 'one/limit', 'one/boost', 'one/export']\n";

// An inverter that takes MQTT commands, which the test passes in without a broker.
struct CommandedSite : InverterSite {
  explicit CommandedSite(const std::string& keys = "") : InverterSite(keys + "\n" + mqtt_keys) {
    on_other_answer = [this](const DeferredAnswer& deferred) { EXPECT_TRUE(commands.take(deferred, now)); };
    run_for(1s);
  }

  void publish(const std::string& id, const std::string& payload, bool is_retained = false) {
    commands.receive({"modmux/one/set/" + id, payload, is_retained}, now);
  }

  // Runs the site for 20 seconds, and returns each result as "OUTCOME: MESSAGE".
  std::vector<std::string> results() {
    for (int turn = 0; turn < 1000; ++turn, run_for(20ms)) commands.advance(now);
    std::vector<std::string> all;
    for (const auto& result : commands.take_results()) {
      const json::value payload = json::parse(result.payload);
      all.push_back(
          fmt::format("{}: {}", payload.at("outcome").as_string().c_str(), payload.at("message").as_string().c_str()));
    }
    return all;
  }

  mqtt::Commands commands{gateway};
};

TEST(MqttCommands, AreWrittenOnceInOrderReadBackAndLogged) {
  CommandedSite site;
  const CapturedLog log;
  site.publish("voltage", "56.5");
  site.publish("limit", "30");
  site.publish("voltage", "50");
  EXPECT_THAT(site.results(),
              ElementsAre("confirmed: set to 56.5 V, and read back", HasSubstr("acknowledged: set to 30"),
                          "confirmed: set to 50.0 V, and read back"));
  EXPECT_THAT(site.writes(), ElementsAre(hex("06 012C 0235"), hex("06 0190 001E"), hex("06 012C 01F4")));
  EXPECT_EQ(log.count_of("MQTT"), 3U);
}

TEST(MqttCommands, NothingIsSentForARetainedUnlistedOrOutOfRangeCommand) {
  CommandedSite site;
  site.publish("voltage", "50", true);
  site.publish("voltage", "5" + std::string(300, ' ') + "0");
  site.publish("mode", "Eco");
  site.publish("voltage", "70");
  site.publish("boost", "1");
  site.publish("voltage", "");
  site.commands.receive({"modmux/other/set/voltage", "50"}, site.now);
  EXPECT_THAT(site.results(), ElementsAre(HasSubstr("retained"), HasSubstr("too long"), HasSubstr("`writable`"),
                                          HasSubstr("from 40 to 60"), HasSubstr("not known to have that setting")));
  EXPECT_THAT(site.writes(), IsEmpty());
}

TEST(MqttCommands, AreSubjectToTheDevicesAccessRules) {
  CommandedSite site("read_only = true\nwritable = [{ start = 400 }]");
  site.publish("voltage", "50");
  site.publish("limit", "30");
  EXPECT_THAT(site.results(), ElementsAre(HasSubstr("refused"), HasSubstr("acknowledged")));
  EXPECT_THAT(site.writes(), ElementsAre(hex("06 0190 001E")));
}

TEST(MqttCommands, AWaitingCommandIsRefusedIfAReloadRemovesItFromWritable) {
  CommandedSite site;
  site.publish("voltage", "50");
  site.configure(InverterSite::with("[mqtt]\nbroker = 'mqtt://broker'"));
  EXPECT_THAT(site.results(), ElementsAre(HasSubstr("`writable`")));
  EXPECT_THAT(site.writes(), IsEmpty());
}

TEST(MqttCommands, ALostAcknowledgementIsSettledByReadingNeverByWritingAgain) {
  CommandedSite site;
  for (const char* id : {"voltage", "limit"}) {
    site.device().spoil_next(1, sim::Fault::lost);
    site.publish(id, "50");
    EXPECT_THAT(site.results(), ElementsAre(HasSubstr(id[0] == 'v' ? "confirmed" : "unknown: may or may not")));
  }
  EXPECT_EQ(site.writes().size(), 2U);
}

TEST(MqttCommands, ADeviceThatKeepsAnotherValueOrRefusesIsReported) {
  CommandedSite site;
  site.device().canned[hex("06 012C 01F4")] = hex("06 012C 01F4");
  site.device().canned[hex("06 012C 0258")] = hex("86 03");
  site.publish("voltage", "50");
  site.publish("voltage", "60");
  EXPECT_THAT(site.results(),
              ElementsAre("differs: was to be 50.0 V, but reads back as 54.0 V", HasSubstr("refused: not set")));
}

TEST(MqttCommands, AFloodIsBoundedAndEachIsAnswered) {
  CommandedSite site;
  for (int value = 0; value < 50; ++value) site.publish("export", std::to_string(value));
  EXPECT_EQ(site.results().size(), 50U);
  EXPECT_EQ(site.writes().size(), mqtt::Commands::most_waiting);
}

TEST(WriteCounts, OnlyAClientThatKeepsWritingTheSameValueIsWarnedOfOnceADay) {
  FakeSite site(FakeSite::one_device());
  const CapturedLog log;
  for (unsigned turn = 0; turn < 400; ++turn, site.run_for(1min)) site.ask(1, write_holding(10, {turn}));
  EXPECT_EQ(log.count_of("EEPROM"), 0U);
  for (unsigned turn = 0; turn < 400; ++turn, site.run_for(5min)) site.ask(1, write_holding(10, {turn, 7}));
  EXPECT_EQ(log.count_of("same value to holding 11 "), 2U);
  const auto counts = status_of(site.gateway, site.now).buses.at(0).slaves.at(0).writes;
  ASSERT_EQ(counts.size(), 2U);
  EXPECT_EQ(counts[0].writes, 800U);
  EXPECT_EQ(counts[1].writes, 400U);
}

TEST(WriteCounts, TheMostWrittenRegistersAreKeptWhenTheTableOverflows) {
  WriteCounts counts;
  for (int turn = 0; turn < 3; ++turn) counts.note(write_holding(5, {1}), {});
  for (unsigned address = 100; address < 2000; ++address) counts.note(write_holding(address, {1}), {});
  EXPECT_EQ(counts.counts().size(), WriteCounts::most_registers);
  EXPECT_EQ(counts.count_of({Table::holding, 5, 1}), 3U);
}

TEST(NamedWrite, ACodeThatReadsLikeAnotherChoiceIsRefused) {
  const auto profile = builtin_profile("waaree");
  EXPECT_THAT([&] { NamedWrite(profile, "power_factor_setting", "1"); },
              ThrowsMessage<InvalidSetting>(HasSubstr("give the text")));
  EXPECT_EQ(NamedWrite(profile, "power_factor_setting", "1.00").value(), 100);
}

TEST(MqttCommands, APowerLimitAboveTheCeilingIsRefused) {
  CommandedSite site("sunspec_unit = 126\nsunspec_control = true\nsunspec_ceiling = 70");
  site.publish("limit", "71");
  site.publish("limit", "70");
  EXPECT_THAT(site.results(), ElementsAre(HasSubstr("`sunspec_ceiling`"), HasSubstr("acknowledged")));
}

TEST(MqttCommands, NothingIsReadBackIfAReloadGivesTheDevicesNameToAnotherSlave) {
  CommandedSite site("settle = '5s'");
  site.publish("voltage", "50");
  site.commands.advance(site.now);
  site.run_for(1s);
  std::string toml = InverterSite::with(mqtt_keys);
  site.configure(toml.replace(toml.find("slave = 1"), 9, "slave = 2"));
  EXPECT_THAT(site.results(), ElementsAre(HasSubstr("acknowledged")));
}

}  // namespace
}  // namespace modmux
