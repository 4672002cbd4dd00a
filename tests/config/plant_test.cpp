// Tests the loading of like devices and of virtual units.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "config/site/loader.hpp"
#include "config/site/warnings.hpp"

namespace modmux {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

// Text that is appended begins on line 5 after `like_table`, and on line 11 after `plant`.
const std::string like_table = "[[bus]]\nname = 'a'\nport = 'a'\n[[device]]\n";
const std::string twelve = like_table + "name = 'e{slave}'\nslaves = '1-12'\nprofile = 'waaree'\n";
const std::string plant = twelve + "[[virtual]]\nname = 'plant'\n[[virtual.group]]\n";

Settings valid_plant(const std::string& toml) {
  LoadedSettings loaded = load_settings(toml, "m.toml");
  for (const Problem& problem : loaded.problems) ADD_FAILURE() << to_string(problem);
  return std::move(loaded.settings);
}

void expect_one_error(const std::string& toml, const std::string& place, const std::string& words) {
  std::vector<std::string> errors;
  for (const Problem& problem : load_settings(toml, "m.toml").problems) errors.push_back(to_string(problem));
  EXPECT_THAT(errors, ElementsAre(AllOf(StartsWith("m.toml:" + place + ": "), HasSubstr(words)))) << toml;
}

// A group of all twelve devices, whose `values` are on line 14.
std::string with_values(const std::string& values, const std::string& layout = "stride = 10") {
  return fmt::format("{}start = 0\ndevices = 'e{{slave}}'\n{}\nvalues = [{}]\n", plant, layout, values);
}

TEST(LikeDevices, ShareOneTable) {
  const Settings settings = valid_plant(
      like_table +
      "name = 'e{slave}'\nslaves = '102, 104-105'\nunit_offset = -100\nprofile = 'waaree'\nsunspec_unit = 50\n"
      "block = { start = 0, count = 2 }\nmap = { start = 9, count = 1, target = 3 }\n"
      "[[listener]]\nlisten = ':502'\nread_only = true\nwritable = { device = 'e{slave}', start = 1 }\n"
      "[mqtt]\nbroker = 'mqtt://b'\nwritable = 'e{slave}/active_power_limit'");
  ASSERT_EQ(settings.devices.size(), 3);
  const DeviceEntry& last = settings.devices.back();
  EXPECT_EQ(last.name, "e105");
  EXPECT_THAT(last.units, ElementsAre(5));
  EXPECT_EQ(last.sunspec->unit, 53);
  EXPECT_EQ(last.windows.size(), 1);
  EXPECT_EQ(settings.buses.at(0).device(105).blocks.size(), 1);
  EXPECT_EQ(settings.listeners.at(0).access.writable.back().device, "e105");
  EXPECT_EQ(settings.mqtt->writable.size(), 3);
  EXPECT_EQ(valid_plant(like_table + "name = '{slave}'\nslaves = [3, 1]\nunit = []").devices.at(1).name, "3");
  EXPECT_EQ(valid_plant(like_table + "name = 'e{slave}'\nslave = 3").devices.at(0).name, "e{slave}");
}

TEST(LikeDevices, HaveEachMistakeReportedOnce) {
  expect_one_error(twelve + "timeout = 5", "8: device.timeout", "must be a time");
  expect_one_error(twelve + "timeot = '1s'", "8: device.timeot", "did you mean 'timeout'");
  expect_one_error(twelve + "block = { start = 0 }", "8: device.block.count", "missing");
  expect_one_error(twelve + "unit = 4", "8: device.unit", "`unit_offset`");
  expect_one_error(twelve + "slave = 4", "8: device.slave", "remove one");
  expect_one_error(twelve + "unit_offset = 250", "8: device.unit_offset", "from -1 to 243");
  expect_one_error(twelve + "sunspec_unit = 250", "8: device.sunspec_unit", "slave 7 would have unit 256");
  expect_one_error(twelve + "[[device]]\nname = 'w{slave}'\nslaves = '11-20'", "10: device.slaves",
                   "unit 11 is already used by device 'e11' on line 6; give each its own `unit_offset`");
  expect_one_error(like_table + "name = 'e'\nslaves = '1-3'", "5: device.name", R"("e-{slave}")");
  expect_one_error(like_table + "name = 'e{slave}'\nslaves = '1-3'\nprofile = 'nope'", "7: device.profile", "neither");
  for (const char* list : {"''", "'3-1'", "'0-2'", "'1,,2'", "'1-256'", "[]", "[0]"})
    expect_one_error(like_table + "name = 'e{slave}'\nslaves = " + list, "6: device.slaves", "from 1 to 255");
}

TEST(LikeDevices, ShareAWarning) {
  EXPECT_THAT(warnings_about(
                  valid_plant(twelve + "map = { start = 0x300, count = 1, target = 0 }\n[[listener]]\nlisten = ':1'")),
              ElementsAre(StartsWith("device e{slave}: its map")));
}

TEST(LikeDevices, AreLimited) {
  std::string toml = "[[bus]]\nname = 'a'\nport = 'a'\n";
  for (int table = 0; table < 17; ++table)
    toml += fmt::format("[[device]]\nname = '{}-{{slave}}'\nslaves = '1-255'\nunit = []\n", table);
  expect_one_error(toml, "68: device", "limit of 4096 devices");
}

TEST(VirtualUnits, HaveEachMistakeReportedOnceAtItsLine) {
  const std::string values = "14: virtual.group.values";
  expect_one_error(with_values("{ at = 0, id = 'ac_powr' }"), values + ".id", "did you mean 'ac_power'");
  expect_one_error(with_values("{ at = 0, id = '$sate' }"), values + ".id", "did you mean '$state'");
  expect_one_error(with_values("{ at = 0, id = 'serial_number' }"), values + ".id", "is text");
  expect_one_error(with_values("{ at = 0 }"), values, "either `id` or `constant`");
  expect_one_error(with_values("{ at = 0, constant = 70000 }"), values + ".constant", "cannot hold 70000");
  expect_one_error(with_values("{ at = 0, constant = 1.5 }"), values + ".constant", "cannot hold 1.5");
  expect_one_error(with_values("{ at = 0, id = '$age', scale = 0 }"), values + ".scale", "must not be 0");
  expect_one_error(with_values("{ at = 0, id = '$age', type = 'string' }"), values + ".type", "not a choice");
  expect_one_error(with_values("{ at = 0, id = '$age' },\n{ at = 9, id = 'ac_power', type = 'f32' }"),
                   "15: virtual.group.values.at", "ac_power of e1 at 9 overlaps $age of e2 at 10, from line 14");
  expect_one_error(with_values("{ at = 0, id = '$age' }", "stride = 6000"), values + ".at", "past address 65535");
  expect_one_error(with_values("{ at = 0, id = '$age' }", ""), "10: virtual.group.stride", "missing");
  expect_one_error(with_values("{ at = 0, id = '$state' }", "sum = true"), values + ".id", "codes cannot be added");
  expect_one_error(with_values(""), "10: virtual.group", "has no values");
  const std::string age = "\nvalues = { at = 0, id = '$online' }";
  expect_one_error(plant + "start = 0\ndevices = 'e13'" + age, "12: virtual.group.devices", "there is no device 'e13'");
  expect_one_error(plant + "start = 0\ndevices = ['e{slave}', 'e2']\nsum = true" + age, "12: virtual.group.devices",
                   "twice");
  expect_one_error(plant + "start = 0" + age, "12: virtual.group.values.id", "add `devices`");
  const std::string constant = "\ngroup = { start = 0, values = { at = 0, constant = 1 } }";
  expect_one_error(twelve + "[[virtual]]\nname = 'e1'" + constant, "9: virtual.name", "choose another");
  expect_one_error(twelve + "[[virtual]]\nname = 'v'\nunit = 3" + constant, "10: virtual.unit", "device 'e3'");
}

TEST(VirtualUnits, CheckEveryDeviceOfAGroup) {
  const auto with_other = [](const std::string& profile, const std::string& id) {
    return fmt::format(
        "{}start = 0\ndevices = ['e1', 'other']\nsum = true\nvalues = {{ at = 0, id = '{}' }}\n"
        "[[device]]\nname = 'other'\nslave = 99\n{}",
        plant, id, profile);
  };
  const std::string place = "14: virtual.group.values.id";
  expect_one_error(with_other("", "ac_power"), place, "device 'other' has no `profile`");
  expect_one_error(with_other("", "$alarms"), place, "device 'other' has no `profile`");
  expect_one_error(with_other("profile = 'eastron-sdm230'", "ac_power"), place, "device 'other' has no value");
  expect_one_error(with_other("profile = '" SOURCE_DIR "/tests/config/kilowatts.toml'", "ac_power"), place,
                   "is in 'W' on device 'e1' but in 'kW' on device 'other'");
  expect_one_error(with_other("profile = 'nope'", "ac_power"), "18: device.profile", "neither");
  EXPECT_EQ(valid_plant(with_other("profile = 'sunspec'", "ac_power")).virtual_units.at(0).values.size(), 1);
}

TEST(VirtualUnits, AreLimited) {
  std::string values;
  for (int at = 0; at < 1400; ++at) values += fmt::format("{{ at = {}, id = '$age' }},", at);
  expect_one_error(with_values(values, "stride = 1400"), "14: virtual.group.values", "limit of 16384 values");
}

TEST(VirtualUnits, AreWarnedOfIfNoClientCanUseThem) {
  const std::string toml =
      twelve +
      "unit = []\n[[listener]]\nlisten = ':1'\n[[virtual]]\nname = 'v'\nmissing = 'error'\n"
      "group = { start = 0, stride = 1, devices = ['', 'e{slave}'], values = { at = 0, id = '$age' } }";
  EXPECT_THAT(warnings_about(valid_plant(toml)),
              ElementsAre(HasSubstr("no client can reach it"), HasSubstr("the empty place at 0 fails")));
}

}  // namespace
}  // namespace modmux
