// Tests profiles that extend a built-in one.
#include <gmock/gmock.h>

#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;

TEST(Extension, AddsToABuiltInProfileAndReplacesItsParts) {
  const auto base = builtin_profile("waaree");
  DeviceImage device(profile_from(R"toml(
extends = "waaree"
gap = "7ms"
block = { name = "Mine", start = 9000, count = 1 }
enums.work_mode.9 = "Mine"

[[group]]
name = "Mine"
[group.points]
extra = { at = 9000, scale = 0.1, label = "Extra" }
doubled = { value = "extra * 2 + first(ac_power, 0)", label = "Doubled" }
pv1_voltage = { value = "extra", unit = "V", label = "Replaced" }
)toml"));
  device.set(9000, {15});
  EXPECT_EQ(device.value("doubled"), Scalar(3.0));
  EXPECT_EQ(device.value("pv1_voltage"), Scalar(1.5));
  EXPECT_EQ(device.point("work_mode").text_for(9), "Mine");
  EXPECT_EQ(device.profile().points.size(), base->points.size() + 2);
  EXPECT_EQ(device.profile().title, base->title);
  EXPECT_EQ(device.profile().gap, 7ms);
  EXPECT_TRUE(device.profile().sunspec);
}

TEST(Extension, WidensABlockByItsName) {
  const auto profile = profile_from("extends = 'goodwe-et'\nblock = [{ name = 'Flash', start = 36900, count = 20 }]");
  EXPECT_EQ(profile->blocks.size(), builtin_profile("goodwe-et")->blocks.size());
  EXPECT_EQ(profile->blocks.back().range.count, 20);
}

TEST(Extension, EveryBuiltInProfileCanBeExtendedAndCopied) {
  for (const std::string& name : builtin_profile_names()) {
    if (name == "sunspec") continue;
    const std::size_t points = builtin_profile(name)->points.size();
    EXPECT_EQ(profile_from("extends = '" + name + "'")->points.size(), points) << name;
    EXPECT_EQ(profile_from(*builtin_profile_source(name))->points.size(), points) << name;
  }
}

TEST(Extension, ErrorsNameLinesOfTheUsersFile) {
  const auto expect_error = [](const std::string& toml, const std::string& words) {
    EXPECT_THAT([&] { profile_from(toml); }, ThrowsMessage<std::runtime_error>(HasSubstr(words)));
  };
  expect_error("extends = 'ware'", "test.toml:1: extends: must name a built-in profile");
  expect_error("extends = 5", "test.toml:1: extends: must name");
  expect_error("extends = 'sunspec'", "cannot be extended");
  expect_error("extends = 'goodwe-et'\n\nblock = { start = 35100, count = 1 }",
               "test.toml:3: block.start: overlaps block");
  expect_error("\nextends = 'goodwe-et'\nblock = { name = 'Flash', start = 0, count = 1 }",
               "test.toml:2: group.points.");
  expect_error("extends = 'goodwe-et'\nblock = 5", "must be tables");
}

}  // namespace
}  // namespace modmux
