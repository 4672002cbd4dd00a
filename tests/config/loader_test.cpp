// Tests the loading of configuration files: the settings that valid ones give, and the errors that invalid ones get.
#include "config/site/loader.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "config/toml/text_file.hpp"
#include "config/toml/writing.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::StartsWith;

// Minimal configurations for tests to append keys to. The appended text begins on line 4 after `bus`, and on line 7
// after `device`.
const std::string bus = "[[bus]]\nname = 'roof'\nport = 'ttyA'\n";
const std::string device = bus + "[[device]]\nname = 'inverter'\nslave = 247\n";

const std::string example = R"(
[[listener]]                 # any number
listen = "0.0.0.0:502"
protocol = "tcp"
allow = ["192.168.1.0/24"]
read_only = false
priority = "normal"

[web]
listen = "127.0.0.1:8080"

[[bus]]
name = "roof"
port = "/dev/serial/by-id/usb-..."
baud = 9600
format = "8N1"
timeout = "1s"
retries = 1
gap = "0ms"
echo = "auto"
direction = "auto"
passthrough = false

[[device]]
name = "inverter"
bus = "roof"
slave = 247
unit = 1
profile = "goodwe-et"
poll = "10s"
sunspec_unit = 126

[[device.block]]
table = "holding"
start = 35100
count = 125
max_age = "1s"

[[device.map]]
table = "holding"
start = 0
count = 10
target = 35100
target_table = "holding"
)";

std::vector<std::string> errors_of(const LoadedSettings& loaded) {
  std::vector<std::string> lines;
  for (const Problem& problem : loaded.problems) lines.push_back(to_string(problem));
  return lines;
}

std::vector<std::string> errors_in(const std::string& toml) { return errors_of(load_settings(toml, "m.toml")); }

Settings settings_of(const std::string& toml) {
  LoadedSettings loaded = load_settings(toml, "m.toml");
  EXPECT_THAT(errors_of(loaded), IsEmpty());
  return std::move(loaded.settings);
}

// Expects exactly one error, at `place` ("LINE: KEY"), whose message contains `advice`.
void expect_error(const std::string& toml, const std::string& place, const std::string& advice) {
  EXPECT_THAT(errors_in(toml), ElementsAre(AllOf(StartsWith("m.toml:" + place + ": "), HasSubstr(advice))))
      << toml.substr(0, 400);
}

// Returns the bytes of the text in UTF-16.
std::string utf16_bytes(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? high_byte(unit) : low_byte(unit));
    bytes += static_cast<char>(big_endian ? low_byte(unit) : high_byte(unit));
  }
  return bytes;
}

TEST(Loader, ReadsTheFullExample) {
  const Settings settings = settings_of(example);
  const ListenerSettings& listener = settings.listeners.at(0);
  EXPECT_EQ(to_string(listener.address), "0.0.0.0:502");
  EXPECT_EQ(listener.protocol->framing, &mbap_framing);
  EXPECT_EQ(listener.allow, AllowList({parse_subnet("192.168.1.0/24").value()}));
  EXPECT_EQ(settings.web.address, parse_endpoint("127.0.0.1:8080"));
  EXPECT_EQ(settings.buses.at(0).link.speed.baud, 9600U);
  const DeviceSettings slave = settings.buses.at(0).device(247);
  EXPECT_EQ(slave.profile->name, "goodwe-et");
  EXPECT_EQ(slave.poll, 10s);
  EXPECT_THAT(slave.blocks, ElementsAre(CacheBlock{{Table::holding, 35100, 125}, 1s}));
  const DeviceEntry& inverter = settings.devices.at(0);
  EXPECT_THAT(inverter.units, ElementsAre(1));
  EXPECT_EQ(inverter.sunspec, (sunspec::Options{126, false}));
  EXPECT_EQ(inverter.windows.at(0).range, (Range{Table::holding, 0, 10}));
  EXPECT_EQ(inverter.windows.at(0).target, (Range{Table::holding, 35100, 10}));
}

TEST(Loader, NoBreakSpacesPastedFromAWebPageCountAsSpaces) {
  const Settings settings = settings_of(
      "[[bus]]\n\u00A0name\u00A0=\u00A0'east\u00A0roof'\u00A0\nport = '\u00A0 ttyA \u00A0'\ntimeout = '2\u00A0s'");
  EXPECT_EQ(settings.buses.at(0).name, "east\u00A0roof");
  EXPECT_EQ(settings.buses.at(0).link.port, "ttyA");
  EXPECT_EQ(settings.buses.at(0).defaults.timeout, 2s);
}

TEST(Loader, ByDefaultNothingIsCachedPolledOrBroadcast) {
  const Settings settings = settings_of(device);
  const DeviceSettings slave = settings.buses.at(0).device(247);
  EXPECT_THAT(settings.devices.at(0).units, ElementsAre(247));
  EXPECT_EQ(slave.timeout, 1s);
  EXPECT_FALSE(slave.cache || slave.poll || settings.buses[0].broadcast || settings.buses[0].passthrough);
  EXPECT_TRUE(settings.web.address->address.is_loopback());
}

TEST(Loader, ADeviceOverridesItsProfileAndBus) {
  const auto slave_with = [](const std::string& keys) {
    const std::string shared = "timeout = '2s'\nretries = 3\ncache = '5s'\n";
    return settings_of(bus + shared + "[[device]]\nname = 'a'\nslave = 1\nprofile = 'smg-ii'\n" + keys)
        .buses.at(0)
        .device(1);
  };
  const DeviceSettings inherited = slave_with("");
  EXPECT_EQ(std::tie(inherited.timeout, inherited.retries, inherited.gap, inherited.cache, inherited.poll),
            std::tuple(2s, 3U, 100ms, 5s, 10s));
  const DeviceSettings own = slave_with("timeout = '3s'\nretries = 0\ngap = '5ms'\ncache = 'off'\npoll = 'off'");
  EXPECT_EQ(std::tie(own.timeout, own.retries, own.gap), std::tuple(3s, 0U, 5ms));
  EXPECT_FALSE(own.cache || own.poll);
}

TEST(Loader, TwoBusesMayShareASlaveAddress) {
  const Settings settings = settings_of(R"(
    bus = [{ name = "a", port = "rtu-over-tcp://[::1]:4196" }, { name = "b", port = "tcp://bridge.example:502" }]
    device = [{ name = "a", bus = "a", slave = 247, unit = [0, 255] }, { name = "b", bus = "b", slave = 247 }])");
  EXPECT_EQ(settings.buses.at(0).link.kind, LinkKind::tcp);
  EXPECT_EQ(settings.buses.at(0).link.framing, &rtu_framing);
  EXPECT_EQ(settings.buses.at(1).link.remote, (HostAndPort{"bridge.example", 502}));
  EXPECT_THAT(settings.devices.at(0).units, ElementsAre(0, 255));
  EXPECT_EQ(settings.devices.at(1).bus, 1U);
}

TEST(Loader, AcceptsVariationsInCaseQuotingAndSpacing) {
  const BusSettings loose = settings_of(bus + "format = '8n1'\nbaud = '19200'\necho = true").buses.at(0);
  EXPECT_EQ(loose.link, settings_of(bus + "format = '8N1'\nbaud = 19200").buses.at(0).link);
  EXPECT_NE(loose.link, settings_of(bus + "format = '8e1'\nbaud = 19200").buses.at(0).link);
  EXPECT_EQ(loose.echo, Echo::present);
  for (const std::string time : {"500ms", "500 ms", "0.5s", " 500 MS "}) {
    EXPECT_EQ(settings_of(fmt::format("{}timeout = '{}'", bus, time)).buses.at(0).defaults.timeout, 500ms) << time;
  }
  const Settings hex = settings_of(device + "map = [{ table = 'Input', start = 0x10, count = 1, target = '0x891C' }]");
  EXPECT_EQ(hex.devices.at(0).windows.at(0).range, (Range{Table::input, 16, 1}));
  EXPECT_EQ(hex.devices.at(0).windows.at(0).target, (Range{Table::input, 35100, 1}));
}

TEST(Loader, AcceptsWindowsEncodingsAndLineEnds) {
  const std::string narrow = "[[bus]]\r\nname = 'Süd \U0001F50B'\r\nport = 'ttyA'\r\n";
  const std::u16string wide = u"[[bus]]\r\nname = 'Süd \U0001F50B'\r\nport = 'ttyA'\r\n";
  for (const std::string& bytes : {narrow, "\uFEFF" + narrow,
                                   narrow + "# S\xFC"
                                            "d\r\n",
                                   utf16_bytes(wide, false), utf16_bytes(wide, true),
                                   utf16_bytes(u"\uFEFF" + wide, false), utf16_bytes(u"\uFEFF" + wide, true)}) {
    EXPECT_EQ(settings_of(bytes).buses.at(0).name, "Süd \U0001F50B");
  }
  expect_error(utf16_bytes(u"\uFEFF" + wide + u"retries = 16\r\n", false), "4: bus.retries", "from 0 to 15, not 16");
}

TEST(Loader, TextQuotedByTomlStringParsesBackUnchanged) {
  const std::string text = "a\"b\\c\n\x7F # [ü";
  Problems problems;
  EXPECT_EQ(parse_document("key = " + toml_string(text), "m.toml", problems).value().children.at(0).string, text);
}

TEST(LoaderErrors, AnUnknownKeyGetsASuggestion) {
  EXPECT_THAT(errors_in(bus + "baudrate = 9600"),
              ElementsAre("m.toml:4: bus.baudrate: unknown key; did you mean 'baud'?"));
  expect_error(bus + "[[listeners]]", "4: listeners", "did you mean 'listener'?");
  expect_error(bus + "[web]\ncolour = 1", "5: web.colour", "use one of: listen, allow");
}

TEST(LoaderErrors, InvalidBusKeysAreReported) {
  expect_error("[web]", "1: bus", "add a [[bus]]");
  expect_error("[[bus]]\nname = 'a'", "1: bus.port", "add `port = ...`");
  expect_error("[[bus]]\nname = 'a'\nport = 'ftp://host:502'", "3: bus.port", "\"tcp://HOST:PORT\"");
  expect_error(bus + "baud = 0", "4: bus.baud", "from 1 to");
  expect_error(bus + "direction = 'gpio'", "1: bus.gpio", "add `gpio = ...`");
  expect_error(bus + "gpio = 4", "4: bus.gpio", "needs direction");
  expect_error(bus + "format = '9E1'", "4: bus.format", "use one of: 8N1");
  expect_error(bus + "format = '7E1'", "4: bus.format", "RTU needs eight data bits");
  expect_error(bus + "accept = true", "4: bus.accept", "only dial in over TCP");
  expect_error(bus + "registration = 'x'", "4: bus.registration", "add `accept = true`");
  const std::string box = "port = 'tcp://0.0.0.0:99'\naccept = true\n";
  expect_error("[[bus]]\nname = 'a'\n" + box + "[[bus]]\nname = 'b'\nregistration = 'x'\n" + box, "7: bus.registration",
               "each needs its own");
  expect_error("[[bus]]\nname = 'a'\n" + box + "[[listener]]\nlisten = '127.0.0.1:99'", "6: listener.listen",
               "dials in");
  expect_error("[[bus]]\nname = 'a'\nport = 'tls://far:802'", "1: bus.tls", "missing");
  expect_error(bus + "[[listener]]\nlisten = ':802'\nrole = [{ name = 'x' }]", "6: listener.role", "needs `tls`");
  expect_error(bus + "timeout = 500", "4: bus.timeout", "with its unit");
  expect_error(bus + "timeout = '2h'", "4: bus.timeout", "from 1ms to 1min");
  expect_error(bus + "passthrough = 'yes'", "4: bus.passthrough", "true or false");
  expect_error(bus + "[[bus]]\nname = 'roof'\nport = 'ttyB'", "5: bus.name", "choose another name");
  expect_error(bus + "[[bus]]\nname = 'b'\nport = 'ttyA'", "6: bus.port", "bus 'roof' already uses this port");
  expect_error(bus + "passthrough = true\n[[bus]]\nname = 'b'\nport = 'ttyB'\npassthrough = true", "8: bus.passthrough",
               "only one bus may");
}

TEST(LoaderErrors, AUnitIdMustBeValidAndUsedOnlyOnce) {
  const std::string second = device + "[[device]]\nname = 'meter'\n";
  expect_error(second + "slave = 2\nunit = [3, 247]", "10: device.unit", "used by device 'inverter' on line 6");
  expect_error(second + "slave = 247", "9: device.slave", "give each its own `unit`");
  expect_error(device + "profile = 'waaree'\nsunspec_unit = 247", "8: device.sunspec_unit", "already used");
  expect_error(bus + "broadcast = true\n[[device]]\nname = 'a'\nslave = 1\nunit = 0", "8: device.unit", "broadcast");
  expect_error(device + "unit = 256", "7: device.unit", "from 0 to 255");
}

TEST(LoaderErrors, InvalidDeviceKeysAreReported) {
  expect_error(bus + "[[device]]\nname = 'a'\nslave = 256", "6: device.slave", "from 0 to 255");
  expect_error(device + "bus = 'rof'", "7: device.bus", "did you mean 'roof'?");
  expect_error(device + "profile = 'goodwe_et'", "7: device.profile", "did you mean 'goodwe-et'?");
  expect_error(device + "poll = '5s'", "7: device.poll", "add `profile`");
  expect_error(device + "sunspec_unit = 126", "7: device.sunspec_unit", "needs a `profile`");
  expect_error(device + "profile = 'east-ea990'\nsunspec_unit = 126", "8: device.sunspec_unit", "no SunSpec mapping");
  expect_error(device + "profile = 'waaree'\nsunspec_unit = 126\nsunspec_battery_modules = true",
               "9: device.sunspec_battery_modules", "maps no battery");
  expect_error(device + "gap = '1ms'\n[[device]]\nname = 'b'\nslave = 247\nunit = 1\ngap = '2ms'", "12: device.gap",
               "set it once");
}

TEST(LoaderErrors, InvalidWindowsAndBlocksAreReported) {
  const std::string window = device + "[[device.map]]\nstart = 0\ncount = 10\n";
  const std::string next = window + "target = 100\n[[device.map]]\ncount = 1\ntarget = 100\n";
  expect_error(next + "start = 9", "14: device.map.start", "overlaps the window on line 7 (holding 0-9)");
  EXPECT_THAT(errors_in(next + "start = 10"), IsEmpty());
  EXPECT_THAT(errors_in(next + "start = 9\ntable = 'input'"), IsEmpty());
  expect_error(window + "target = 65527", "10: device.map.target", "past address 65535");
  expect_error(window + "target = 0\ntarget_table = 'coil'", "11: device.map.target_table", "bits to registers");
  expect_error(device + "block = [{ start = 65530, count = 7 }]", "7: device.block.count", "at most 6 fit");
}

TEST(LoaderErrors, InvalidListenerKeysAreReported) {
  const std::string listener = bus + "[[listener]]\nlisten = '[::]:502'\n";
  expect_error(listener + "[[listener]]\nlisten = '127.0.0.1:502'", "7: listener.listen", "the listener on line 5");
  expect_error(listener + "[web]\nlisten = ':502'", "7: web.listen", "use another port");
  expect_error(bus + "[[listener]]\nlisten = '502'", "5: listener.listen", "such as \"0.0.0.0:502\"");
  expect_error(listener + "allow = ['192.168.1.*']", "6: listener.allow", "such as \"192.168.1.0/24\"");
  expect_error(listener + "allow = []", "6: listener.allow", "admits no one");
  expect_error(listener + "writable = [{ start = 1 }]", "6: listener.writable", "add `read_only = true`");
}

TEST(LoaderErrors, BrokenTomlGetsAHint) {
  expect_error(bus + "timeout = 500ms", "4", "need quotes");
  expect_error(bus + "format = \u201C8N1\u201D", "4", "use straight quotes");
  expect_error(bus + "name = 'again'", "4", "not valid TOML");
  expect_error("```toml\n" + bus + "```\n", "1", "remove the ``` lines");
}

TEST(LoaderErrors, ABusWithoutANameIsOneErrorAndNotOneForEachDevice) {
  expect_error("[[bus]]\nport = 'ttyA'\n[[device]]\nname = 'a'\nbus = 'roof'\nslave = 1", "1: bus.name", "missing");
}

TEST(LoaderErrors, AllErrorsAreReportedTogetherInLineOrder) {
  EXPECT_THAT(errors_in("[[listener]]\nlisten = 'x'\n" + bus + "baud = 0\n[[device]]\nname = 'a'\nslaev = 1"),
              ElementsAre(StartsWith("m.toml:2: listener.listen"), StartsWith("m.toml:6: bus.baud"),
                          StartsWith("m.toml:7: device.slave"), StartsWith("m.toml:9: device.slaev")));
}

TEST(LoaderErrors, TextFromTheFileCannotControlTheTerminal) {
  expect_error(bus + R"("a\u001B[2J\nb" = 1)", "4: bus.a\uFFFD[2J\uFFFDb", "unknown key");
}

TEST(LoaderErrors, EveryErrorInARandomlyDamagedFileNamesTheFile) {
  Chance chance(6);
  const std::string whole = example.substr(0, example.find("profile =")) + example.substr(example.find("[[device.b"));
  for (int round = 0; round < 500; ++round) {
    std::string text = whole;
    for (int i = 0; i < 3; ++i)
      text[chance.below(text.size())] = chance.one_of({'"', '[', '=', '\n', '#', '9', '.', 'x'});
    EXPECT_THAT(errors_in(text), testing::Each(StartsWith("m.toml:"))) << text;
  }
}

TEST(LoaderLimits, CountsAndLengthsAreLimited) {
  std::string buses;
  std::string blocks = device;
  std::string unknown = bus;
  for (int i = 0; i < 257; ++i) {
    buses += fmt::format("[[bus]]\nname = 'b{0}'\nport = 'tcp://host{0}.example:502'\n", i);
    blocks += fmt::format("[[device.block]]\nstart = {}\ncount = 1\n", i);
    unknown += fmt::format("key{} = 1\n", i);
  }
  expect_error(buses, "769: bus", "limit of 256 buses");
  expect_error(blocks, "775: device.block", "limit of 256 blocks");
  EXPECT_THAT(errors_in(unknown), AllOf(testing::SizeIs(201), testing::Contains(HasSubstr("too many errors"))));
  expect_error(bus + "[limits]\nconnections = 0", "5: limits.connections", "from 1 to 65535");
  expect_error("[[bus]]\nport = 'ttyA'\nname = '" + std::string(65, 'n') + "'", "3: bus.name", "1 to 64 bytes");
}

class LoaderFiles : public testing::Test {
 protected:
  void SetUp() override { std::filesystem::create_directories(folder); }
  void TearDown() override { std::filesystem::remove_all(folder); }

  std::string write(const std::string& name, const std::string& bytes) const {
    std::ofstream(folder / name, std::ios::binary) << bytes;
    return folder / name;
  }

  std::filesystem::path folder = std::filesystem::path(testing::TempDir()) / fmt::format("modmux-loader-{}", getpid());
};

TEST_F(LoaderFiles, AProfileIsFoundBesideTheFileAndItsErrorsNameIt) {
  const std::string main = write("main.toml", device + "profile = 'mine.toml'");
  EXPECT_THAT(errors_of(load_settings_file(main)), ElementsAre(StartsWith(main + ":7: device.profile: cannot read")));
  const std::string mine = write("mine.toml", "title = 'Mine'\ngap = 'long'");
  EXPECT_THAT(errors_of(load_settings_file(main)), ElementsAre(StartsWith(mine + ":2: gap: ")));
  write("mine.toml", "title = 'Mine'\ngap = '20ms'");
  EXPECT_EQ(load_settings_file(main).settings.buses.at(0).device(247).gap, 20ms);
}

TEST_F(LoaderFiles, OnlyARegularFileWithinTheLimitIsRead) {
  const std::string full = bus + std::string(max_file_size - bus.size(), '\n');
  EXPECT_THAT(errors_of(load_settings_file(write("full.toml", full))), IsEmpty());
  const std::string over = write("over.toml", full + "\n");
  EXPECT_THAT(errors_of(load_settings_file(over)), ElementsAre(HasSubstr("limit of 1 MiB")));
  const std::string names_oversized_profile = write("main.toml", device + "profile = 'over.toml'");
  EXPECT_THAT(errors_of(load_settings_file(names_oversized_profile)), ElementsAre(HasSubstr("limit of 1 MiB")));
  EXPECT_THAT(errors_of(load_settings_file(folder)), ElementsAre(HasSubstr("not a regular file")));
  EXPECT_THAT(errors_of(load_settings_file(folder / "absent.toml")), ElementsAre(HasSubstr("No such file")));
}

TEST_F(LoaderFiles, ASymbolicLinkToAPortCountsAsTheSamePort) {
  const std::string port = write("port", "");
  std::filesystem::create_symlink(port, folder / "link");
  expect_error(fmt::format("[[bus]]\nname = 'a'\nport = '{}'\n[[bus]]\nname = 'b'\nport = '{}'", port,
                           (folder / "link").string()),
               "6: bus.port", "already uses this port");
}

TEST_F(LoaderFiles, MqttTakesItsPasswordFromAFileAndItsPortFromTheScheme) {
  const std::string keys = "[mqtt]\nbroker = 'mqtts://broker'\nusername = 'me'\npassword_file = '";
  const MqttSettings mqtt = settings_of(bus + keys + write("password", "two words\r\n") + "'").mqtt.value();
  EXPECT_EQ(mqtt.broker.password, "two words");
  EXPECT_EQ(mqtt.broker.address.port, 8883);
  EXPECT_FALSE(mqtt.home_assistant);
  EXPECT_THAT(mqtt.writable, IsEmpty());
}

TEST(LoaderErrors, InvalidMqttAndPowerLimitKeysAreReported) {
  const std::string inverter = device + "profile = 'waaree'\n";
  const std::string mqtt = inverter + "[mqtt]\nbroker = 'mqtt://broker'\n";
  expect_error(bus + "[mqtt]\nbroker = 'broker:1883'", "5: mqtt.broker", "mqtt://HOST:PORT");
  EXPECT_THAT(errors_in(bus + "[mqtt]\nbroker = 'mqtt://me:secret@broker'"),
              ElementsAre(AllOf(HasSubstr("`password_file`"), testing::Not(HasSubstr("secret")))));
  expect_error(mqtt + "topic = 'a/#'", "10: mqtt.topic", "no + or #");
  expect_error(mqtt + "writable = 'active_power_limit'", "10: mqtt.writable", "DEVICE/ID");
  expect_error(mqtt + "writable = 'invertor/active_power_limit'", "10: mqtt.writable", "did you mean 'inverter'");
  expect_error(mqtt + "writable = 'inverter/ac_power'", "10: mqtt.writable", "has no setting 'ac_power'");
  expect_error(inverter + "sunspec_control = true", "8: device.sunspec_control", "needs `sunspec_unit`");
  expect_error(inverter + "sunspec_unit = 9\nsunspec_ceiling = 70", "9: device.sunspec_ceiling", "`sunspec_control`");
  expect_error(device + "profile = 'smg-ii'\nsunspec_unit = 9\nsunspec_control = true", "9: device.sunspec_control",
               "maps no power limit");
}

TEST(LoaderErrors, InvalidOwnUnitsAndSerialPortsOfListenersAreReported) {
  const std::string site = bus + "[[device]]\nname = 'a'\nslave = 1\n[[listener]]\n";
  expect_error(site + "listen = ':502'\nunits = { 1 = 'b' }", "9: listener.units.1", "there is no device 'b'");
  expect_error(site + "listen = ':502'\nunits = { 256 = 'a' }", "9: listener.units.256", "from 0 to 255");
  expect_error(site + "listen = ':502'\nunits = { 1 = 'a', 01 = 'a' }", "9: listener.units.01", "twice");
  expect_error(site + "listen = ':502'\nbus = 'rof'", "9: listener.bus", "did you mean 'roof'");
  expect_error(site + "listen = ':502'\nbaud = 9600", "9: listener.baud", "serial `port`");
  expect_error(site + "port = 502", "8: listener.port", "0.0.0.0:502");
  expect_error(site + "port = 'ttyA'", "8: listener.port", "bus 'roof' uses this port");
  expect_error(site + "port = 'ttyB'\nin_order = false", "9: listener.in_order", "transaction ids");
}

TEST(Fallbacks, EachMistakeIsNamedAtItsKey) {
  const std::string with_profile = device + "profile = 'waaree'\n";
  const auto fallback = [](const std::string& keys) { return "fallback = [{ after = '5s', " + keys + " }]"; };
  expect_error(device + "fallback = [{ start = 1, values = [0] }]", "7: device.fallback.after", "missing");
  expect_error(device + fallback("start = 1, values = []"), "7: device.fallback.values", "1 to 123");
  expect_error(device + fallback("start = 65535, values = [1, 2]"), "7: device.fallback.values", "1 to 1 ");
  expect_error(device + fallback("table = 'coil', start = 1, values = 2"), "7: device.fallback.values", "0 to 1");
  expect_error(device + fallback("table = 'input', start = 1, values = 2"), "7: device.fallback.table", "not a choice");
  expect_error(device + fallback("setting = 'x', value = 1"), "7: device.fallback.setting",
               "needs the device's `profile`");
  expect_error(with_profile + fallback("setting = 'active_power_limt', value = 0"), "8: device.fallback.setting",
               "did you mean 'active_power_limit'");
  expect_error(with_profile + fallback("setting = 'active_power_limit', value = 101"), "8: device.fallback.value",
               "from 0 to 100");
  expect_error(
      with_profile + fallback("setting = 'active_power_limit', value = 0 }, { after = '9s', start = 256, values = 0"),
      "8: device.fallback", "overlaps the fallback active_power_limit = 0 %");
  expect_error(device + "write_function = 6\n" + fallback("start = 1, values = [1, 2]"), "8: device.fallback",
               "only 1 at once");
  expect_error(bus + "listen_only = true\n[[device]]\nname = 'x'\nslave = 1\n" + fallback("start = 1, values = 0"),
               "8: device.fallback", "listen_only");
}

}  // namespace
}  // namespace modmux
