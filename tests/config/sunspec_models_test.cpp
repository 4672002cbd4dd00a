// Tests the profile that is built from a device's own SunSpec models. All register values are made up.
#include <gmock/gmock.h>

#include "config/profile/sunspec_profile.hpp"
#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

TEST(SunspecModels, ANewerInverterHasItsReadingsInModels701To713) {
  DeviceImage device(profile_for_chain({{701, 0, 153}, {702, 200, 50}, {713, 300, 7}}));
  device.set(0, {701, 153, 1, 1, 3, 1, 0, 0x80})
      .set(10, {-150})
      .set(17, {0, 59990, 0, 1, 0, 5})
      .set(47, {1201})
      .set(93, {7});
  device.set(113, {0, -1, -3, 1, 0, 0, 0, 0})
      .set(200, {702, 50, 800})
      .set(245, {1})
      .set(300, {713, 7, 1350, 0, 825, 0, 0, 1, -1});
  for (const auto& [id, text] : {std::pair("ac_power", "-1500 W"),
                                 {"grid_frequency_l1", "59.990 Hz"},
                                 {"ac_energy_total", "4294967.301 kWh"},
                                 {"grid_voltage_l1", "120.1 V"},
                                 {"grid_voltage_l3", "-"},
                                 {"work_mode", "Producing"},
                                 {"errors", "Overtemperature"},
                                 {"rated_power", "8000 W"},
                                 {"battery_soc", "82.5 %"},
                                 {"battery_rated_energy", "13.50 kWh"}})
    EXPECT_EQ(device.shown(id), text) << id;
  // The values and their scale factors come from one read.
  EXPECT_EQ(device.profile().chunks.front().range, (Range{Table::holding, 0, 123}));
  device.set(19, {-1, -1, -1, -1}).set(4, {-1});
  EXPECT_EQ(device.shown("ac_energy_total") + device.shown("work_mode"), "--");
}

TEST(SunspecModels, ADeviceWithBothGenerationsKeepsTheOlderModel) {
  const auto profile = profile_for_chain({{701, 0, 153}, {103, 200, 50}});
  EXPECT_EQ(profile->points[*profile->find_point("ac_power")].layout->address, 214);
}

TEST(SunspecModels, AShortMeterGivesWhatItHas) {
  DeviceImage device(profile_for_chain({{204, 0, 81}}));
  EXPECT_EQ(device.set(0, {204}).set(18, {123}).shown("meter_active_power"), "123 W");
  EXPECT_FALSE(device.profile().find_point("meter_errors"));
  EXPECT_EQ(device.profile().blocks.at(0).range.count, 83);
}

TEST(SunspecModels, OnlyKostalsExportCounterIsTakenAsSigned) {
  DeviceImage device(profile_for_chain({{1, 0, 65}, {203, 100, 105}}));
  device.set(0, {1}).set(100, {203}).set(138, {0xFFFF, -2000});
  EXPECT_EQ(device.set("manufacturer", "KOSTAL").shown("meter_export_energy_total"), "2.000 kWh");
  EXPECT_EQ(device.set("manufacturer", "Other").shown("meter_export_energy_total"), "4294965.296 kWh");
  EXPECT_EQ(device.set("manufacturer", "KOSTAL").set(138, {0, 3000}).shown("meter_export_energy_total"), "3.000 kWh");
}

}  // namespace
}  // namespace modmux
