#include <gmock/gmock.h>

#include "tests/support/profiles.hpp"

// Tests the two Growatt profiles. All register values are made up.
namespace modmux {
namespace {

// The high byte of `trackers_and_phases` counts the trackers, and the low byte the phases.
DeviceImage growatt_device(const std::string& name, int type_code, int trackers_and_phases) {
  DeviceImage device(builtin_profile(name));
  device.set(43, {type_code, trackers_and_phases});
  return device;
}

bool growatt_is_likely(const DeviceImage& device) {
  return is_true(device.decoder().evaluate(device.profile().likely.value()));
}

TEST(Growatt, IsIdentifiedByOneLowRead) {
  for (const char* name : {"growatt-min", "growatt-sph"}) {
    const auto profile = builtin_profile(name);
    std::vector<Range> needs;
    profile->add_needs(profile->likely.value(), needs);
    profile->add_needs(profile->certain.value(), needs);
    ASSERT_EQ(needs.size(), 1U) << name;
    EXPECT_EQ(needs.front(), (Range{Table::holding, 43, 2})) << name;
  }
}

TEST(Growatt, NeitherProfileFitsAnOffGridInverter) {
  EXPECT_TRUE(growatt_is_likely(growatt_device("growatt-min", 5100, 0x0201)));
  EXPECT_TRUE(growatt_is_likely(growatt_device("growatt-sph", 3502, 0x0201)));
  for (const char* name : {"growatt-min", "growatt-sph"}) {
    for (const int code : {3400, 3401, 3402, 3403})
      EXPECT_FALSE(growatt_is_likely(growatt_device(name, code, 0x0201))) << name << " " << code;
  }
}

TEST(GrowattMin, ChargingAndImportingAreNegative) {
  DeviceImage device = growatt_device("growatt-min", 5100, 0x0201);
  device.set(3023, {-1, -20000}, Table::input).set(3041, {1, 4464}, Table::input).set(3118, {1}, Table::input);
  device.set(3169, {20000, 100}, Table::input).set(3180, {0, 20000}, Table::input);
  EXPECT_EQ(device.shown("ac_power"), "-2000.0 W");
  EXPECT_EQ(device.shown("grid_power"), "-7000.0 W");
  EXPECT_EQ(device.shown("battery_power"), "-2000.0 W");
  EXPECT_EQ(device.shown("battery_current"), "-10.0 A");
  EXPECT_EQ(device.shown("battery_mode"), "Charging");
}

TEST(GrowattMin, HidesWhatTheModelLacks) {
  DeviceImage device = growatt_device("growatt-min", 5200, 0x0201);
  device.set(3011, {3000}, Table::input).set(3030, {2300}, Table::input);
  EXPECT_EQ(device.shown("pv3_voltage"), "-");
  EXPECT_EQ(device.shown("grid_voltage_l2"), "-");
  EXPECT_EQ(device.shown("battery_soc"), "-");
  device.set(43, {5401, 0x0303});
  EXPECT_EQ(device.shown("pv3_voltage"), "300.0 V");
  EXPECT_EQ(device.shown("grid_voltage_l2"), "230.0 V");
}

TEST(GrowattMin, ShowsTheBatteryVoltageOnlyWhereItsScaleIsKnown) {
  DeviceImage device = growatt_device("growatt-min", 5100, 0x0201);
  EXPECT_EQ(device.set(3169, {20000}, Table::input).shown("battery_voltage"), "200.00 V");
  EXPECT_EQ(device.set(3169, {4000}, Table::input).shown("battery_voltage"), "-");
  EXPECT_EQ(device.set(43, {5400, 0x0203}).set(3169, {20000}, Table::input).shown("battery_voltage"), "-");
}

TEST(GrowattMin, TheStateIsTheLowByteAndAFaultCodeIsAnAlarm) {
  DeviceImage device = growatt_device("growatt-min", 5100, 0x0201);
  EXPECT_EQ(device.set(3000, {0x0601}, Table::input).shown("work_mode"), "Running");
  EXPECT_THAT(device.point("error_code").active_alarms(302), testing::ElementsAre("Inverter fault code: 302"));
}

TEST(GrowattSph, DischargingAndExportingArePositive) {
  DeviceImage device = growatt_device("growatt-sph", 3502, 0x0201);
  device.set(1009, {0, 10000, 0, 0, 500, 80}, Table::input).set(1029, {0, 4000}, Table::input);
  EXPECT_EQ(device.shown("battery_power"), "1000.0 W");
  EXPECT_EQ(device.shown("battery_current"), "20.0 A");
  EXPECT_EQ(device.shown("battery_soc"), "80 %");
  EXPECT_EQ(device.shown("grid_power"), "400.0 W");
}

TEST(GrowattSph, AVoltageBetweenPhasesIsNotShownAsAPhaseVoltage) {
  DeviceImage device = growatt_device("growatt-sph", 3601, 0x0203);
  device.set(38, {4000}, Table::input);
  EXPECT_EQ(device.shown("grid_voltage_l1"), "-");
  EXPECT_EQ(device.shown("grid_voltage_l1_l2"), "400.0 V");
  device.set(38, {2300}, Table::input);
  EXPECT_EQ(device.shown("grid_voltage_l1"), "230.0 V");
  EXPECT_EQ(device.shown("grid_voltage_l1_l2"), "-");
}

TEST(GrowattSph, NoPowerLimitIsNoValue) {
  DeviceImage device = growatt_device("growatt-sph", 3502, 0x0201);
  EXPECT_EQ(device.set(3, {70}).shown("active_power_limit"), "70 %");
  EXPECT_EQ(device.set(3, {255}).shown("active_power_limit"), "-");
}

}  // namespace
}  // namespace modmux
