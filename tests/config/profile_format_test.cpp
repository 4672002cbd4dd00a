// Tests the less common types and keys of the profile format, which users' own profiles may need.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "tests/support/chance.hpp"
#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

// Returns a device with these points in a block at holding 0-99. `top` is inserted at the top level of its profile.
DeviceImage device_with(const std::string& points, const std::string& top = "") {
  return DeviceImage(
      profile_from(fmt::format("title = 'T'\n{}\nblock = [{{ start = 0, count = 100, zeros_mean_error = true "
                               "}}]\n[[group]]\nname = 'G'\n[group.points]\n{}",
                               top, points)));
}

// Returns how a point at address 0 with these keys is displayed when the registers hold `words`. "-" means no value.
std::string shown_as(const std::string& keys, std::initializer_list<int> words, const std::string& top = "") {
  return device_with("p = { at = 0, label = 'P', " + keys + " }\nsf = { at = 1, type = 's16', hidden = true }", top)
      .set(0, words)
      .shown("p");
}

TEST(ProfileFormat, Decodes64BitNumbersAndBcd) {
  EXPECT_EQ(shown_as("type = 'u64'", {0, 1, 0, 2}), "4294967298");
  EXPECT_EQ(shown_as("type = 's64', order = 'low-first'", {-2, -1, -1, -1}), "-2");
  EXPECT_EQ(shown_as("type = 'f64'", {0x3FF8}), "1.500");
  EXPECT_EQ(shown_as("type = 'u64'", {-1, -1, -1, -1}), "-");
  EXPECT_EQ(shown_as("type = 's64'", {0x8000}), "-");
  EXPECT_EQ(shown_as("type = 'bcd32', scale = 0.01", {0x0012, 0x3456}), "1234.56");
  EXPECT_EQ(shown_as("type = 'bcd16'", {0x001A}), "-");
}

TEST(ProfileFormat, DecodesAllFourByteOrdersSetByPointOrProfile) {
  const std::string expected = std::to_string(0x0A0B0C0D);
  EXPECT_EQ(shown_as("type = 'u32'", {0x0C0D, 0x0A0B}, "order = 'low-first'"), expected);
  EXPECT_EQ(shown_as("type = 'u32', order = 'high-first'", {0x0A0B, 0x0C0D}, "order = 'low-first'"), expected);
  EXPECT_EQ(shown_as("type = 'u32', bytes = 'low-first'", {0x0B0A, 0x0D0C}), expected);
  EXPECT_EQ(shown_as("type = 'u32'", {0x0D0C, 0x0B0A}, "order = 'low-first'\nbytes = 'low-first'"), expected);
  EXPECT_EQ(shown_as("type = 'string', length = 2, bytes = 'low-first'", {0x4241, 0x0043}), "ABC");
}

TEST(ProfileFormat, DecodesSignedBitFieldsOffsetsAndExponents) {
  EXPECT_EQ(shown_as("type = 's16', bits = [0, 7]", {0x01F6}), "-10");
  EXPECT_EQ(shown_as("type = 's16', bit = 3", {8}), "yes");
  EXPECT_EQ(shown_as("offset = -273.15", {300}), "26.85");
  DeviceImage device =
      device_with("p = { at = 0, exponent = 'sf', label = 'P' }\nsf = { at = 1, type = 's16', hidden = true }");
  EXPECT_EQ(device.set(0, {4996, -2}).value("p"), Scalar(49.96));
  EXPECT_EQ(device.decoder().point(0).decimals, 2);
  EXPECT_EQ(device.set(1, {1}).value("p"), Scalar(49960.0));
  EXPECT_EQ(device.set(1, {0x8000}).value("p"), Scalar{});
  EXPECT_THAT(device.profile().shown, testing::ElementsAre(0));
}

TEST(ProfileFormat, AFormulaKeepsTheDecimalsThatItNeeds) {
  EXPECT_EQ(shown_as("value = 'self / 3600'", {5400}), "1.500");
  EXPECT_EQ(shown_as("value = 'self / 10000'", {12345}), "1.2345");
  EXPECT_EQ(shown_as("scale = 0.1, value = 'self * 0.5'", {3}), "0.15");
  EXPECT_EQ(shown_as("scale = 0.1, value = 'if(self > 0.005, -self, none)'", {3}), "-0.3");
  EXPECT_EQ(shown_as("value = 'self / 3600', decimals = 1", {5400}), "1.5");
}

TEST(ProfileFormat, FormulasHaveRemaindersRoundingPowersAndConcatenation) {
  EXPECT_EQ(shown_as("value = 'floor(self / 100) * 60 + self % 100'", {1330}), "810");
  EXPECT_EQ(shown_as("scale = 0.01, value = 'floor(self * 100)'", {29}), "29.00");
  EXPECT_EQ(shown_as("value = 'round(self / 4) + pow(2, 3)'", {7}), "10.000");
  EXPECT_EQ(shown_as("value = 'self % 0'", {7}), "-");
  EXPECT_EQ(shown_as(R"(scale = 0.01, value = "'v' + self")", {123}), "v1.23");
}

TEST(ProfileFormat, DecodesClocksAndTimesByTheirPattern) {
  EXPECT_EQ(shown_as("type = 'clock', pattern = 'ms Dh YM'", {1587, 4865, 3846}), "2015-06-19T01:06:51");
  EXPECT_EQ(shown_as("type = 'clock', pattern = 'Y M D _ h m'", {2024, 2, 29, 4, 23, 59}), "2024-02-29T23:59");
  EXPECT_EQ(shown_as("type = 'clock', pattern = 'Y MD', bcd = true", {0x2026, 0x1231}), "2026-12-31");
  EXPECT_EQ(shown_as("type = 'clock', pattern = 'Y M D'", {2024, 257, 1}), "-");
  EXPECT_EQ(shown_as("type = 'time', pattern = 'hhmm'", {1300}), "13:00");
  EXPECT_EQ(shown_as("type = 'time', pattern = 'hhmm'", {1360}), "-");
}

TEST(ProfileFormat, PointsAndGroupsRepeat) {
  DeviceImage device = device_with(R"(
"cell{n}" = { at = "0x10", repeat = 16, step = 1, label = "Cell {n}" }
[[group]]
name = "String {n}"
repeat = 3
step = 2
[group.points]
"pv{n}_voltage" = { at = 40, label = "Voltage" }
"pv{n}_power" = { at = 41, value = "self * pv{n}_voltage", label = "Power" })");
  device.set(31, {3300}).set(44, {200, 5});
  EXPECT_EQ(device.profile().points.size(), 22U);
  EXPECT_EQ(device.point("cell16").label, "Cell 16");
  EXPECT_EQ(device.shown("cell16"), "3300");
  EXPECT_EQ(device.point("pv3_power").group, "String 3");
  EXPECT_EQ(device.shown("pv3_power"), "1000");
}

TEST(ProfileFormat, APointSplitOverTwoLinesGetsAHint) {
  Problems problems;
  load_profile("[group.points]\np = { at = 0,\n label = 'P' }", "", "p.toml", problems);
  EXPECT_THAT(to_string(problems.at(0)), testing::HasSubstr("must be on one line"));
}

TEST(ProfileFormat, EveryNumberReadsBackAsItWasEncoded) {
  Chance chance(1);
  for (int run = 0; run < 300; ++run) {
    const std::string type = chance.one_of({"u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "bcd16", "bcd32"});
    DeviceImage device =
        device_with(fmt::format("p = {{ at = 3, type = '{}', scale = 0.5, offset = -20, label = 'P' }}", type),
                    fmt::format("order = '{}-first'\nbytes = '{}-first'", chance.one_of({"low", "high"}),
                                chance.one_of({"low", "high"})));
    const double value = (type[0] == 's' || type[0] == 'f' ? -0.5 : 0.5) * chance.below(10000) - 20;
    ASSERT_EQ(device.set("p", value).value("p"), Scalar(value)) << type;
  }
}

}  // namespace
}  // namespace modmux
