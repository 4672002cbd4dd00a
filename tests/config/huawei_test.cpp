#include <gmock/gmock.h>

#include "tests/support/profiles.hpp"

// Tests the profile huawei-sun2000. All register values are made up, to fit cases that its page in docs/ describes.
namespace modmux {
namespace {

DeviceImage huawei_inverter(const std::string& model) {
  DeviceImage device(builtin_profile("huawei-sun2000"));
  return device.set("model_name", model).set(30071, {2, 2, 0, 5000});
}

TEST(Huawei, TheModelsNameDecidesWhereTheGridVoltageIs) {
  DeviceImage large = huawei_inverter("SUN2000-5KTL-M1").set(32066, {4001, 4002, 4003, 2301, 2302, 2303});
  EXPECT_EQ(large.shown("grid_voltage_l1"), "230.1 V");
  EXPECT_EQ(large.shown("grid_voltage_l1_l2"), "400.1 V");
  for (const char* model : {"SUN2000-5KTL-L1", "SUN2000-8K-LC0", "SUN2000L-5KTL"}) {
    DeviceImage small = huawei_inverter(model).set(32066, {2350, 0, 0, 1170, 1180});
    EXPECT_EQ(small.shown("grid_voltage_l1"), "235.0 V") << model;
    EXPECT_EQ(small.shown("grid_voltage_l2"), "-") << model;
  }
}

TEST(Huawei, ShowsOnlyTheStringsThatTheModelHas) {
  DeviceImage device = huawei_inverter("SUN2000-5KTL-M1").set(32016, {4000, 525}).set(32024, {6000, 100});
  EXPECT_EQ(device.shown("pv1_power"), "2100 W");
  EXPECT_EQ(device.shown("pv5_power"), "-");
  EXPECT_EQ(device.set(30071, {8}).shown("pv5_power"), "600 W");
}

TEST(Huawei, ChargingIsNegativeAndAnOfflineBatteryHasNoValues) {
  DeviceImage device = huawei_inverter("SUN2000-5KTL-M1");
  EXPECT_EQ(device.shown("battery_soc"), "-");
  EXPECT_EQ(device.shown("battery_fitted"), "No");
  device.set(37760, {655, 0, 2, 7500, 20, 0, 1500});
  EXPECT_EQ(device.shown("battery_soc"), "65.5 %");
  EXPECT_EQ(device.shown("battery_power"), "-1500 W");
  EXPECT_EQ(device.shown("battery_current"), "-2.0 A");
  EXPECT_EQ(device.shown("battery_mode"), "Charging");
  EXPECT_EQ(device.set(37765, {0x7FFF, 0xFFFF}).shown("battery_power"), "-");
}

TEST(Huawei, TheMeterNeedsItsLinkAndItsTypeDecidesThePhases) {
  DeviceImage device = huawei_inverter("SUN2000-5KTL-L1").set(37107, {-1, -304, 0, 150, 0, 0, -1, -700});
  EXPECT_EQ(device.shown("grid_power"), "-");
  EXPECT_EQ(device.shown("meter_export_energy_total"), "-");
  device.set(37100, {1}).set(37119, {-1, -12345});
  EXPECT_EQ(device.shown("grid_power"), "-700 W");
  EXPECT_EQ(device.shown("meter_power_l1"), "-700 W");
  EXPECT_EQ(device.shown("meter_current_l1"), "3.04 A");
  EXPECT_EQ(device.shown("meter_current_l2"), "-");
  EXPECT_EQ(device.shown("meter_export_energy_total"), "123.45 kWh");
  EXPECT_EQ(device.set(37125, {1}).shown("meter_current_l2"), "1.50 A");
}

TEST(Huawei, OutputEnergyIsNotTakenForPvEnergy) {
  DeviceImage device = huawei_inverter("SUN2000-5KTL-M1").set(32106, {1, 34464});
  EXPECT_EQ(device.shown("ac_energy_total"), "1000.00 kWh");
  EXPECT_EQ(device.shown("pv_energy_total"), "-");
  EXPECT_EQ(device.set(32108, {1, 44464}).shown("pv_energy_total"), "1100.00 kWh");
}

TEST(Huawei, TheFirstAlarmWordHoldsTheLowBits) {
  DeviceImage device = huawei_inverter("SUN2000-5KTL-M1").set(32008, {0x0080, 0x0008, 0x0040});
  EXPECT_EQ(device.shown("errors"), "Grid lost (2032), Too hot (2063)");
  EXPECT_EQ(device.shown("errors_high"), "String lost (2015)");
}

}  // namespace
}  // namespace modmux
