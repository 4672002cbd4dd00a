#include <gmock/gmock.h>

#include <set>

#include "config/profile/setting_values.hpp"
#include "config/profile/sunspec_profile.hpp"
#include "protocol/modbus/line_speed.hpp"
#include "tests/support/profiles.hpp"

// Tests the built-in device profiles. All register values are made up, to fit cases that docs/devices/ describes.
namespace modmux {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

DeviceImage zeroed_device(const std::string& name) { return DeviceImage(builtin_profile(name)); }

// Each case is a point's id and its expected display, in which "-" means no value.
void expect_shown(const DeviceImage& device, std::initializer_list<std::pair<const char*, const char*>> cases) {
  for (const auto& [id, text] : cases) EXPECT_EQ(device.shown(id), text) << id;
}

std::vector<std::string> alarms_of(const DeviceImage& device) {
  const Decoder decoder = device.decoder();
  std::vector<std::string> all;
  for (std::size_t index = 0; index < device.profile().points.size(); ++index) {
    const Scalar value = decoder.point(index).value;
    if (!std::holds_alternative<double>(value)) continue;
    std::ranges::copy(device.profile().points[index].active_alarms(std::get<double>(value)), std::back_inserter(all));
  }
  return all;
}

// Returns a device of this profile's family, with just enough registers set to be identified and to have no alarm.
DeviceImage healthy_device(const std::string& name) {
  DeviceImage device = zeroed_device(name);
  if (name == "sunspec") return device.set("marker", "SunS");
  if (name == "deye-sg04lp3") return device.set(0, {5}).set(20, {0xD4C0, 1}).set("serial_number", "2208123456");
  if (name == "sungrow-sh") return device.set(4999, {0x0E12, 80, 1}, Table::input).set("serial_number", "A0000000001");
  if (name == "huawei-sun2000") return device.set("model_name", "SUN2000-5KTL-M1");
  if (name.starts_with("growatt")) return device.set(43, {name == "growatt-min" ? 5100 : 3502, 0x0201});
  if (name == "solis-hybrid") return device.set(33000, {0x3105}, Table::input).set("serial_number", "6031050000000001");
  if (name == "solis-string")
    return device.set(2999, {0x0104}, Table::input).set(3035, {2300}, Table::input).set(3042, {5000}, Table::input);
  if (name.starts_with("eastron"))
    return device.set(0, {0x4366}, Table::input)
        .set(70, {0x4248}, Table::input)
        .set(0xFC02, {name == "eastron-sdm230" ? 0x20 : 0x70});
  if (name == "east-ea990") {
    return device.set(12, {2300}, Table::input).set(61, {80, 0, 380, 50, 380, 50, 0, 0, 0, 2, 1}, Table::input);
  }
  if (name == "goodwe-et") device.set(35001, {8000, 254}).set("firmware_version", "02041-11-S00").set(35187, {1});
  if (name == "goodwe-es") device.set(0x0516, {2300, 0, 0, 5000, 1}).set(0x0520, {2});
  if (name == "waaree") device.set(0x022A, {2300}).set(0x0230, {5000}).set(0x0234, {1});
  if (name == "smg-ii") device.set(184, {1}).set(201, {2, 2300, 5000}).set(215, {520});
  return device.set("serial_number", "95048ESU000W0001");
}

// Returns what reading `device` with another `profile` would give. Registers that the device lacks hold `filler`.
// Without a filler, the device refuses a read that overlaps none of its registers.
std::vector<Sample> read_as(const Profile& profile, const DeviceImage& device, std::optional<std::uint16_t> filler) {
  std::vector<Sample> samples;
  for (const Chunk& chunk : profile.chunks) {
    Reading reading{chunk.range, std::vector(chunk.range.count, filler.value_or(0))};
    bool answered = filler.has_value();
    for (const Sample& own : device.samples()) {
      if (!own.reading->range.overlaps(chunk.range)) continue;
      answered = true;
      const Range both = intersection(own.reading->range, chunk.range);
      std::ranges::copy(own.reading->slice(both), &reading.values[both.start - chunk.range.start]);
    }
    if (answered) samples.push_back({std::make_shared<Reading>(std::move(reading))});
  }
  return samples;
}

TEST(BuiltinProfiles, AllLoadWithoutAProblem) {
  EXPECT_THAT(builtin_profile_names(),
              ElementsAre("deye-sg04lp3", "east-ea990", "eastron-sdm230", "eastron-sdm630", "goodwe-es", "goodwe-et",
                          "growatt-min", "growatt-sph", "huawei-sun2000", "smg-ii", "solis-hybrid", "solis-string",
                          "sungrow-sh", "sunspec", "waaree"));
  for (const std::string& name : builtin_profile_names()) {
    Problems problems;
    EXPECT_NE(ProfileLibrary().load(name, {}, problems), nullptr);
    for (const Problem& problem : problems) ADD_FAILURE() << to_string(problem);
  }
}

TEST(BuiltinProfiles, APointIdHasTheSameUnitInEveryProfile) {
  const std::set<std::string> units{"",   "V", "mV",  "A",  "W", "VA", "var",   "kWh", "Ah",    "Hz",   "%", "°C",
                                    "kΩ", "s", "min", "ms", "h", "d",  "%/min", "%/V", "kvarh", "kVAh", "°"};
  std::map<std::string, std::string> unit_of;
  for (const std::string& name : builtin_profile_names()) {
    const auto profile = name == "sunspec" ? profile_for_chain(example_chain()) : builtin_profile(name);
    for (const Point& point : profile->points) {
      if (point.is_hidden) continue;
      EXPECT_TRUE(units.contains(point.unit)) << name << " " << point.id;
      EXPECT_EQ(unit_of.emplace(point.id, point.unit).first->second, point.unit) << name << " " << point.id;
    }
  }
}

TEST(BuiltinProfiles, CommonQuantitiesHaveTheCommonIds) {
  const auto expect_ids = [](std::initializer_list<const char*> names, std::initializer_list<const char*> ids) {
    for (const char* name : names) {
      for (const char* id : ids) EXPECT_TRUE(builtin_profile(name)->find_point(id)) << name << " " << id;
    }
  };
  expect_ids({"goodwe-et", "goodwe-es", "waaree", "smg-ii"},
             {"pv_power", "pv1_voltage", "pv1_current", "ac_power", "errors", "serial_number", "inverter_temperature"});
  expect_ids({"goodwe-et", "goodwe-es", "smg-ii", "east-ea990"}, {"battery_soc", "battery_voltage", "battery_current"});
  expect_ids({"goodwe-et", "goodwe-es", "waaree", "smg-ii", "east-ea990"},
             {"work_mode", "grid_voltage_l1", "grid_frequency_l1"});
}

// evcc takes a current that is not implemented for 0 A.
TEST(BuiltinProfiles, EverySunspecMeterMapsItsCurrents) {
  for (const std::string& name : builtin_profile_names()) {
    const auto profile = builtin_profile(name);
    if (!profile->sunspec || !profile->sunspec->meter) continue;
    const auto& sources = profile->sunspec->meter->sources;
    EXPECT_TRUE(sources.contains("A")) << name;
    for (const std::string phase : {"phA", "phB", "phC"})
      EXPECT_EQ(sources.contains("A" + phase), sources.contains("W" + phase)) << name << " " << phase;
  }
}

TEST(BuiltinProfiles, ChargingAndImportingAreNegativeEverywhere) {
  for (const DeviceImage& device :
       {healthy_device("goodwe-et").set(35180, {500, -100, -1, -500, 3}).set(35139, {-1, -700}),
        healthy_device("goodwe-es")
            .set(0x0506, {500, 0, 0, 0, 100})
            .set(0x0512, {3})
            .set(0x0518, {700})
            .set(0x052F, {2}),
        healthy_device("smg-ii").set(217, {500}).set(231, {0x10, 100}).set(204, {700})}) {
    SCOPED_TRACE(device.profile().name);
    expect_shown(device, {{"battery_mode", "Charging"}, {"battery_current", "-10.0 A"}, {"battery_power", "-500 W"}});
    expect_shown(device, {{"grid_power", "-700 W"}});
  }
}

TEST(BuiltinProfiles, AHealthyDeviceHasNoAlarm) {
  for (const std::string& name : builtin_profile_names())
    EXPECT_THAT(alarms_of(healthy_device(name)), IsEmpty()) << name;
}

TEST(BuiltinProfiles, EachDeviceIsIdentifiedByItsOwnProfileOnly) {
  for (const std::string& actual : builtin_profile_names()) {
    const DeviceImage device = healthy_device(actual);
    for (const std::string& name : builtin_profile_names()) {
      const auto profile = builtin_profile(name);
      for (const auto filler : {std::optional<std::uint16_t>{}, {0}, {1}, {0xFFFF}}) {
        const std::vector<Sample> samples = read_as(*profile, device, filler);
        const Decoder decoder(*profile, samples);
        EXPECT_EQ(is_true(decoder.evaluate(profile->likely.value())), name == actual) << actual << " as " << name;
        EXPECT_EQ(is_true(decoder.evaluate(profile->certain.value())), name == actual) << actual << " as " << name;
      }
    }
  }
}

TEST(BuiltinProfiles, WritableRegistersAreNotCached) {
  const auto expect_uncached = [](const char* name, std::initializer_list<std::pair<unsigned, unsigned>> writable) {
    for (const ProfileBlock& block : builtin_profile(name)->blocks) {
      for (const auto& [first, last] : writable) {
        const bool holds_it = block.range.overlaps(range_between(Table::holding, first, last + 1));
        EXPECT_TRUE(!holds_it || block.kind == BlockKind::settings) << name << " " << block.name;
      }
    }
  };
  expect_uncached("goodwe-es", {{0x0000, 0x0101}, {0x0550, 0x059C}});
  expect_uncached("waaree", {{0x0000, 0x0101}});
  expect_uncached("smg-ii", {{172, 183}, {300, 461}, {702, 744}});
  expect_uncached("east-ea990", {{0x8000, 0x800E}});
}

TEST(BuiltinProfiles, AChoiceMayBeGivenByItsAbbreviationAndIsListedInQuotes) {
  const DeviceImage device = zeroed_device("smg-ii");
  const Point& priority = device.point("output_priority");
  EXPECT_EQ(parse_setting_value(priority, "sbu"), 2);
  EXPECT_THAT([&] { parse_setting_value(priority, "PV"); },
              testing::ThrowsMessage<InvalidSetting>(testing::HasSubstr("2 = 'PV, battery, mains (SBU)', 3 = '")));
}

TEST(BuiltinProfiles, TheUpsGetsItsSilenceOfElevenBitCharactersAtEveryRate) {
  for (const unsigned baud : {1200U, 9600U})
    EXPECT_GE(LineSpeed{baud}.silence() + *builtin_profile("east-ea990")->gap, (LineSpeed{baud, {'E', 1}}.silence()));
}

TEST(Eastron, DecodesFloatsWithImportAsPositive) {
  DeviceImage small = healthy_device("eastron-sdm230");
  small.set(12, {0xC47A, 0}, Table::input)
      .set(30, {0x3F66, 0x6666}, Table::input)
      .set(72, {0x462A, 0x7521}, Table::input);
  EXPECT_EQ(small.value("active_power"), Scalar(-1000.0));
  EXPECT_EQ(small.value("power_factor"), Scalar(0.9));
  EXPECT_EQ(small.value("meter_import_energy_total"), Scalar(10909.282));
  DeviceImage large = healthy_device("eastron-sdm630");
  large.set(52, {0xC4BB, 0x9000}, Table::input)
      .set(200, {0x43C8}, Table::input)
      .set(354, {0x449A, 0x5000}, Table::input);
  EXPECT_EQ(large.value("active_power"), Scalar(-1500.5));
  EXPECT_EQ(large.value("grid_voltage_l1_l2"), Scalar(400.0));
  EXPECT_EQ(large.value("meter_export_energy_l2"), Scalar(1234.5));
}

TEST(Deye, LowWordsComeFirstAndTemperaturesHaveAnOffset) {
  DeviceImage device = healthy_device("deye-sg04lp3").set(534, {0x86A0, 1}).set(586, {950, 5291, 82, 0, -4603, -8700});
  device.set(622, {300, 200, 200, 700}).set(148, {1330});
  expect_shown(device, {{"rated_power", "12000 W"}, {"pv_energy_total", "10000.0 kWh"}, {"period1_start", "13:30"}});
  expect_shown(device, {{"battery_temperature", "-5.0 °C"}, {"battery_power", "-4603 W"}, {"grid_power", "-700 W"}});
  expect_shown(device.set(622, {14000, 13000, 13000, 40000}), {{"grid_power", "-40000 W"}});
}

TEST(Sungrow, TheBatterysDirectionComesFromItsState) {
  DeviceImage device =
      healthy_device("sungrow-sh").set(13009, {65134, 65535}, Table::input).set(4999, {2024, 1, 7, 0, 3, 16});
  expect_shown(device, {{"model_name", "SH8.0RT-20"}, {"grid_power", "-402 W"}, {"clock", "2024-01-07T00:03:16"}});
  device.set(13019, {1916, 124, 3758}, Table::input);
  expect_shown(device, {{"battery_power", "-"}});
  expect_shown(device.set(13000, {11}, Table::input), {{"battery_power", "-3758 W"}, {"battery_current", "-12.4 A"}});
}

TEST(GoodweEt, LargeModelsHaveMoreTrackersAndASecondBattery) {
  DeviceImage device =
      healthy_device("goodwe-et").set(35304, {3015}).set(36057, {136}).set(35264, {-1, -1254, 3}).set(39005, {57});
  expect_shown(device, {{"pv5_voltage", "-"}, {"second_battery_power", "-"}});
  device.set(35001, {29900});
  expect_shown(device, {{"pv5_voltage", "301.5 V"}, {"meter_current_l3", "13.6 A"}});
  expect_shown(device, {{"second_battery_power", "-1254 W"}, {"second_battery_soc", "57 %"}});
}

TEST(GoodweEt, UsesTheRealScalesAndTypes) {
  DeviceImage device = healthy_device("goodwe-et");
  device.set(35103, {4000, 50, 0, 2000}).set(35119, {0x0001, 0x0102}).set(35137, {1, 4464}).set(35173, {12});
  device.set(36015, {0x4974, 0x2400, 0x447A, 0}).set(37003, {-55}).set(35148, {1});
  expect_shown(device, {{"pv1_power", "2000 W"}, {"pv1_mode", "Producing"}, {"pv2_mode", "Standby"}});
  expect_shown(device, {{"pv3_mode", "Standby"}, {"ac_power", "70000 W"}, {"load_percent", "12 %"}});
  expect_shown(device, {{"meter_export_energy_total", "1000.000 kWh"}, {"meter_import_energy_total", "1.000 kWh"}});
  expect_shown(device, {{"battery_temperature", "-5.5 °C"}, {"backup_mode_l1", "On"}});
}

TEST(GoodweEt, RestoresTheSignThatOldFirmwareDropsOnSmallUnitsOnly) {
  DeviceImage device = healthy_device("goodwe-et").set(35139, {0, 65036});
  EXPECT_EQ(device.shown("grid_power"), "-500 W");
  EXPECT_EQ(device.set(35001, {50000}).shown("grid_power"), "65036 W");
}

TEST(GoodweEt, HidesPhasesThatASinglePhaseUnitLacks) {
  DeviceImage device = healthy_device("goodwe-et").set(35126, {1500, 7, 0xFFFF});
  expect_shown(device, {{"phase_count", "1"}, {"grid_voltage_l2", "-"}, {"load_power_l3", "-"}});
  expect_shown(device.set(35128, {0}), {{"phase_count", "3"}, {"grid_voltage_l2", "150.0 V"}});
}

TEST(GoodweEt, AllBitsSetMeansNoValueUnlessTheTypeIsSigned) {
  DeviceImage device = healthy_device("goodwe-et");
  device.set(35111, {-1, -1, -1, -1}).set(35124, {-1, -1}).set(35175, {0x7FFF}).set(35181, {-1}).set(35189, {-1, -1});
  expect_shown(device, {{"pv3_voltage", "-"}, {"pv3_power", "-"}, {"module_temperature", "-"}, {"errors", "-"}});
  expect_shown(device, {{"pv_power", "0 W"}, {"ac_power_l1", "-1 W"}, {"battery_current", "-0.1 A"}});
}

TEST(GoodweEt, WorksOutThePowerFactorAndHidesUnusedTotals) {
  DeviceImage device = healthy_device("goodwe-et").set(36013, {31000}).set(36025, {-1, -600}).set(36041, {-1, -800});
  expect_shown(device, {{"meter_power_factor", "-0.750"}, {"meter_import_energy_total", "-"}});
}

TEST(GoodweEt, RaisesBmsAlarmsOnlyWithABattery) {
  DeviceImage device = healthy_device("goodwe-et").set(35189, {0x0002, 0}).set(37010, {0x0100, 0, 1});
  EXPECT_THAT(alarms_of(device), ElementsAre("Grid voltage out of range"));
  EXPECT_THAT(alarms_of(device.set(35184, {1})),
              ElementsAre("Grid voltage out of range", "BMS errors: Bit 16", "Cells out of balance"));
}

TEST(GoodweEs, DecodesMeasurementsAndSettings) {
  DeviceImage device = healthy_device("goodwe-es");
  device.set(0x0500, {3000, 40}).set(0x051F, {1}).set(0x0521, {-20, 0, 0, 1, 2}).set(0x052C, {-300});
  device.set(0x0550, {0x161E})
      .set(0x0562, {5})
      .set(0x057B, {10})
      .set(0x059A, {10})
      .set(0x0010, {0x1903, 0x0405, 0x0607});
  expect_shown(device, {{"pv_power", "1200 W"}, {"backup_mode_l1", "On"}, {"inverter_temperature", "-2.0 °C"}});
  expect_shown(device, {{"pv_energy_total", "6553.8 kWh"}, {"ac_power", "-300 W"}, {"charge_start", "22:30"}});
  expect_shown(device, {{"fixed_power_factor", "0.95 lagging"}, {"grid_overvoltage_stage2_time", "0.20 s"}});
  expect_shown(device, {{"insulation_limit", "100 kΩ"}, {"clock", "2025-03-04T05:06:07"}});
}

TEST(GoodweEs, RaisesAlarmsForFaultsAndNotForDiagnostics) {
  DeviceImage device = healthy_device("goodwe-es").set(0x0520, {16, 0, 0, 0x0200}).set(0x0532, {0x0100, 0x0040});
  EXPECT_THAT(alarms_of(device.set(0x059D, {2})),
              ElementsAre("Work mode: Fault", "Grid lost", "Meter wiring check: Reversed"));
}

TEST(Waaree, PrefersTheMtMapOnceItHoldsData) {
  DeviceImage device = healthy_device("waaree").set(0x0222, {0, 1234}).set(0x0233, {900});
  expect_shown(device, {{"register_map", "Basic"}, {"ac_power", "900 W"}, {"ac_energy_total", "123.4 kWh"}});
  expect_shown(device, {{"phase_count", "1"}, {"grid_voltage_l2", "-"}, {"inverter_temperature", "-"}});
  device.set(0x0304, {2300, 2310, 2320}).set(0x030D, {4464}).set(0x0356, {1});
  expect_shown(device, {{"register_map", "MT"}, {"ac_power", "70000 W"}, {"grid_voltage_l2", "231.0 V"}});
  EXPECT_EQ(device.point("mt_ac_power").needs.size(), 1U);
  EXPECT_EQ(device.profile().max_write, 1U);
}

TEST(Waaree, AnMtMapOfAllOnesIsNotInUse) {
  DeviceImage device = healthy_device("waaree");
  for (unsigned address = 0x0300; address <= 0x036F; ++address) device.set(address, {0xFFFF});
  EXPECT_EQ(device.shown("register_map"), "Basic");
  EXPECT_THAT(alarms_of(device), IsEmpty());
}

TEST(Waaree, ZerosFromAbsentMonitoringHardwareAreNotFaults) {
  DeviceImage device = healthy_device("waaree").set(0x0228, {30});
  expect_shown(device, {{"string_faults", "-"}, {"surge_protector1_fault", "-"}, {"pv1_mode", "-"}});
  device.set(0x036B, {0xFFFA}).set(0x036F, {0x1E01});
  expect_shown(device, {{"string_faults", "String 1 failed, String 3 failed"}, {"surge_protector1_fault", "yes"}});
  EXPECT_THAT(alarms_of(device), ElementsAre("PID box fault"));
}

TEST(SmgII, AnUnsupportedRegisterLayoutShowsNoValues) {
  DeviceImage device = healthy_device("smg-ii");
  EXPECT_EQ(device.shown("grid_voltage_l1"), "230.0 V");
  EXPECT_EQ(device.set(184, {3}).shown("grid_voltage_l1"), "-");
  EXPECT_THAT(std::string(device.decoder().objection()), testing::HasSubstr("184"));
}

TEST(SmgII, NightAndEqualizationAreWarningsButNotAlarms) {
  DeviceImage device = healthy_device("smg-ii").set(108, {0, 0x8840});
  EXPECT_EQ(device.shown("warnings"), "PV undervoltage, Equalizing the battery, Too little PV power");
  EXPECT_THAT(alarms_of(device), IsEmpty());
  EXPECT_THAT(alarms_of(device.set(100, {0, 0x81}).set(109, {0xC840})),
              ElementsAre("Errors: Bit 0", "Output overload", "Fan blocked"));
}

TEST(SmgII, DecodesThePowerFlowAndKeepsTheDevicesOwnSigns) {
  DeviceImage device = healthy_device("smg-ii").set(204, {40}).set(217, {-600}).set(231, {0x1061, -120}).set(301, {4});
  expect_shown(device, {{"pv_connected", "Yes"}, {"grid_connected", "No"}, {"battery_mode", "Discharging"}});
  expect_shown(device, {{"grid_icon", "no"}, {"pv_icon", "yes"}, {"output_priority", "Unknown (4)"}});
  expect_shown(device,
               {{"battery_charge_current", "-12.0 A"}, {"battery_power", "600 W"}, {"grid_import_power", "40 W"}});
}

TEST(SmgII, NoReadCutsAValue) {
  const auto profile = builtin_profile("smg-ii");
  EXPECT_TRUE(profile->whole_values);
  for (const auto& [start, count] : {std::pair{100U, 2U},
                                     {104, 2},
                                     {108, 2},
                                     {172, 12},
                                     {186, 12},
                                     {201, 34},
                                     {314, 2},
                                     {626, 8},
                                     {700, 2},
                                     {703, 26},
                                     {729, 16}}) {
    EXPECT_EQ(profile->whole_values_around({Table::holding, start + 1, 1}), (Range{Table::holding, start, count}));
  }
}

TEST(EastEa990, DecodesMeasurementsAndItsLowFirstClock) {
  DeviceImage device = healthy_device("east-ea990");
  device.set(39, {215, 200, 185, 0, 0, 0, 70, 81, 60}, Table::input).set(67, {0x0009}, Table::input);
  expect_shown(device, {{"output_power", "60000 W"}, {"load_percent", "81 %"}, {"rated_apparent_power", "80000 VA"}});
  expect_shown(device, {{"power_flow_segment1", "Forward"}, {"power_flow_segment2", "Reverse"}});
  expect_shown(device.set(0x8009, {0xCA00, 0x3B9A}), {{"clock", "2001-09-09T01:46:40"}});
}

TEST(EastEa990, EachNamedInputHasItsOwnAddressAndLabel) {
  std::set<unsigned> addresses;
  std::set<std::string> labels;
  for (const Point& point : builtin_profile("east-ea990")->points) {
    if (!point.layout || point.layout->span.table != Table::discrete) continue;
    const unsigned at = point.layout->address;
    const char* module = at < 336 ? "monitor_" : at < 464 ? "system_" : at < 592 ? "rectifier_" : "inverter_";
    EXPECT_TRUE(point.id.starts_with(module)) << point.id;
    EXPECT_TRUE(addresses.insert(at).second && labels.insert(point.label).second) << point.id;
  }
  EXPECT_EQ(addresses.size(), 318U);
}

TEST(EastEa990, AStateThatTheOperatorChoseIsNotAnAlarm) {
  DeviceImage device = healthy_device("east-ea990");
  for (const unsigned address : {229U, 235U, 437U, 663U}) device.set(address, {1}, Table::discrete);
  EXPECT_THAT(alarms_of(device), ElementsAre("Monitor: load on battery", "Inverter: emergency stop"));
}

}  // namespace
}  // namespace modmux
