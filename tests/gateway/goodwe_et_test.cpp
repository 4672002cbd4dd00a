// Tests how the GoodWe ET's profile uses the line.
#include <gtest/gtest.h>

#include "config/profile/setting_values.hpp"
#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

TEST(GoodweEt, ABlockWithItsOwnPollIsReadRarelyAndStaysGoodButClientsGetItFresh) {
  FakeSite site(FakeSite::one_device("profile = 'goodwe-et'"));
  site.run_for(290s);
  const Bytes flash = read_holding(36900, 14);
  EXPECT_EQ(site.line().count_of(flash), 1);
  EXPECT_GT(site.line().count_of(read_holding(37000, 24)), 25);
  const Values values = *site.gateway.device_of(site.gateway.settings().devices[0]).values(site.now);
  EXPECT_EQ(values[*values.profile().find_point("flash_eeprom_version")].quality, Quality::good);
  site.ask(1, flash);
  EXPECT_EQ(site.line().count_of(flash), 2);
}

TEST(GoodweEt, ItsExportLimitAndModeAreSettings) {
  const FakeSite site(FakeSite::one_device("profile = 'goodwe-et'"));
  const Profile& profile = *site.gateway.settings().buses[0].devices[0].profile;
  const auto request = [&](const char* id, const char* text) {
    const Point& point = profile.points[index_of_setting(profile, id)];
    return write_request_for(profile, point, parse_setting_value(point, text));
  };
  EXPECT_EQ(request("export_limit", "4000"), hex("06 B9 96 0F A0"));
  EXPECT_EQ(request("ems_mode", "Battery idle"), hex("06 B9 97 00 08"));
  EXPECT_THROW(request("ems_mode", "Stopped"), InvalidSetting);
}

}  // namespace
}  // namespace modmux
