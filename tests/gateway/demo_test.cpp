// Checks that the demo's scripts give each simulated device plausible values.

#include <gtest/gtest.h>

#include "gateway/simulator/scripted_values.hpp"
#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

// The registers of a simulated device of the named profile, after one pass of its script.
struct DemoSnapshot {
  explicit DemoSnapshot(const std::string& name) : profile(builtin_profile(name)) {
    sim::LibmodbusDevice device;
    sim::simulate_profile(device, profile);
    for (const Chunk& chunk : profile->chunks) samples.push_back({std::make_shared<Reading>(device.read(chunk.range))});
  }

  Decoder decoder() const { return {*profile, samples}; }
  double number(std::string_view id) const {
    return std::get<double>(decoder().point(profile->find_point(id).value()).value);
  }

  std::shared_ptr<const Profile> profile;
  std::vector<Sample> samples;
};

TEST(Demo, EveryDeviceIsIdentifiableAndExactlyOneAlarmIsActiveInAll) {
  std::vector<std::string> alarms;
  for (const char* name : {"east-ea990", "goodwe-es", "goodwe-et", "smg-ii", "waaree"}) {
    const DemoSnapshot device(name);
    const Decoder decoder = device.decoder();
    EXPECT_TRUE(is_true(decoder.evaluate(device.profile->certain.value()))) << name;
    for (const std::size_t index : device.profile->headline)
      EXPECT_EQ(decoder.point(index).quality, Quality::good) << name;
    for (std::size_t index = 0; index < device.profile->points.size(); ++index) {
      const Scalar value = decoder.point(index).value;
      if (!std::holds_alternative<double>(value)) continue;
      std::ranges::copy(device.profile->points[index].active_alarms(std::get<double>(value)),
                        std::back_inserter(alarms));
    }
  }
  EXPECT_EQ(alarms.size(), 1U) << testing::PrintToString(alarms);
}

// The factors are the inverters' approximate efficiencies, and the UPS's power factor and its VA per percent of load.
TEST(Demo, PowerFlowsAddUp) {
  for (const char* name : {"goodwe-et", "goodwe-es"}) {
    const DemoSnapshot hybrid(name);
    EXPECT_NEAR(hybrid.number("ac_power"),
                hybrid.number("grid_power") + hybrid.number("load_power") + hybrid.number("backup_power"), 3)
        << name;
    EXPECT_NEAR(hybrid.number("ac_power") - hybrid.number("battery_power"), hybrid.number("pv_power") * 0.965, 100)
        << name;
  }
  const DemoSnapshot off_grid("smg-ii");
  EXPECT_NEAR(off_grid.number("output_power"), off_grid.number("pv_power") * 0.94 + off_grid.number("battery_power"),
              6);
  const DemoSnapshot ups("east-ea990");
  EXPECT_NEAR(ups.number("output_power_l1") / 0.95 / 200, ups.number("load_percent_l1"), 1);
}

}  // namespace
}  // namespace modmux
