#include <gmock/gmock.h>

#include "tests/support/profiles.hpp"

// Tests the two Solis profiles. All register values are made up.
namespace modmux {
namespace {

bool solis_rule_fits(const DeviceImage& device, const std::optional<Expression>& rule) {
  return is_true(device.decoder().evaluate(rule.value()));
}

std::vector<std::string> solis_alarms(const DeviceImage& device, std::string_view id) {
  return device.point(id).active_alarms(std::get<double>(device.value(id)));
}

TEST(SolisHybrid, TheBatterysSignComesFromItsDirectionRegister) {
  DeviceImage device(builtin_profile("solis-hybrid"));
  device.set(33133, {500, 100, 0}, Table::input).set(33149, {0, 500}, Table::input);
  EXPECT_EQ(device.shown("battery_power"), "-500 W");
  EXPECT_EQ(device.shown("battery_current"), "-10.0 A");
  EXPECT_EQ(device.shown("battery_mode"), "Charging");
  EXPECT_EQ(device.set(33135, {1}, Table::input).shown("battery_power"), "500 W");
  EXPECT_EQ(device.set(33149, {-1, -500}, Table::input).shown("battery_power"), "500 W");
  EXPECT_EQ(device.set(33135, {0xFFFF}, Table::input).shown("battery_power"), "-");
}

TEST(SolisHybrid, ImportIsNegativeAndHighWordsComeFirst) {
  DeviceImage device(builtin_profile("solis-hybrid"));
  device.set(33263, {-1, -700}, Table::input).set(33283, {1, 4464}, Table::input).set(33000, {0x31F4}, Table::input);
  EXPECT_EQ(device.shown("grid_power"), "-700 W");
  EXPECT_EQ(device.shown("meter_import_energy_total"), "700.00 kWh");
  EXPECT_EQ(device.shown("model_name"), "31F4");
  EXPECT_EQ(device.set(33263, {0x8000, 0}, Table::input).shown("grid_power"), "-");
}

TEST(SolisHybrid, FaultsAreAlarmsButTheBitsThatMeanNormalAreNot) {
  DeviceImage device(builtin_profile("solis-hybrid"));
  device.set(33095, {3}, Table::input).set(33121, {0x0701}, Table::input);
  EXPECT_EQ(device.shown("operating_state"), "Running");
  EXPECT_THAT(solis_alarms(device, "work_mode"), testing::IsEmpty());
  EXPECT_THAT(solis_alarms(device, "fault_stop"), testing::IsEmpty());
  device.set(33095, {0x1015}, Table::input).set(33121, {0x0508}, Table::input);
  EXPECT_THAT(solis_alarms(device, "work_mode"), testing::ElementsAre("Work mode: Grid lost"));
  EXPECT_THAT(solis_alarms(device, "fault_stop"), testing::ElementsAre("Stopped by a fault"));
}

TEST(SolisString, ASinglePhaseModelUsesTheThirdPhasesRegisters) {
  DeviceImage device(builtin_profile("solis-string"));
  device.set(3033, {2310, 2320, 2330, 11, 12, 13}, Table::input);
  EXPECT_EQ(device.shown("grid_voltage_l1"), "233.0 V");
  EXPECT_EQ(device.shown("grid_current_l1"), "1.3 A");
  EXPECT_EQ(device.shown("grid_voltage_l3"), "-");
  device.set(3002, {1}, Table::input);
  EXPECT_EQ(device.shown("grid_voltage_l1"), "231.0 V");
  EXPECT_EQ(device.shown("grid_voltage_l3"), "233.0 V");
}

TEST(SolisString, TheSerialNumbersDigitsRunBackwardsInEachRegister) {
  DeviceImage device(builtin_profile("solis-string"));
  EXPECT_EQ(device.shown("serial_number"), "-");
  device.set(3060, {0x3210, 0x7654, 0xBA98, 0xFEDC}, Table::input);
  EXPECT_EQ(device.shown("serial_number"), "0123456789ABCDEF");
}

TEST(SolisString, AGrowattMinDoesNotFit) {
  DeviceImage device(builtin_profile("solis-string"));
  // This Growatt has no PV power and imports 500 W, which looks like a single-phase model at 50 Hz.
  device.set(2999, {0x0104, 1, 0, 0}, Table::input).set(3025, {5000, 2300}, Table::input);
  device.set(3041, {0, 5000}, Table::input);
  EXPECT_FALSE(solis_rule_fits(device, device.profile().likely));
  // Even 70 A in the third phase of a larger Growatt is too little to pass for a voltage.
  EXPECT_FALSE(solis_rule_fits(device.set(3034, {2300, 700}, Table::input), device.profile().likely));
  EXPECT_TRUE(solis_rule_fits(device.set(3034, {0, 2300}, Table::input), device.profile().certain));
}

}  // namespace
}  // namespace modmux
