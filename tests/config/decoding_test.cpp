// Tests how a profile's points decode and encode registers, and how the reads for them are planned.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "tests/support/chance.hpp"
#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

const Scalar no_value;

// Returns a profile with these points, a live block at holding 0-299, an identity block at holding 1000-1009 and a
// block of discrete inputs 0-15. `top` is inserted at the top level of the file.
std::shared_ptr<const Profile> profile_with_points(const std::string& points, const std::string& top = "") {
  return profile_from("title = 'Test'\n" + top + R"(
    [[block]]
    name = "Live"
    start = 0
    count = 300
    [[block]]
    name = "Identity"
    start = 1000
    count = 10
    kind = "identity"
    [[block]]
    name = "Contacts"
    table = "discrete"
    start = 0
    count = 16
    [[group]]
    name = "All"
    [group.points]
  )" + points);
}

// Returns a device whose only point, `x`, is at address 0 and has these further keys. `words` are its registers from 0.
DeviceImage device_with_x(const std::string& keys, std::initializer_list<int> words = {}, const std::string& top = "") {
  DeviceImage device(profile_with_points("x = { at = 0, label = 'X', " + keys + " }", top));
  device.set(0, words);
  return device;
}

Scalar decoded(const std::string& keys, std::initializer_list<int> words, const std::string& top = "") {
  return device_with_x(keys, words, top).value("x");
}

std::string shown(const std::string& keys, std::initializer_list<int> words) {
  return device_with_x(keys, words).shown("x");
}

std::vector<std::string> alarms(const DeviceImage& device, std::string_view id = "x") {
  return device.point(id).active_alarms(std::get<double>(device.value(id)));
}

// Returns a read of holding registers from `start` that was requested at the time `at`.
Sample sample(unsigned start, std::vector<std::uint16_t> words, Duration at, bool stale = false) {
  const Range range{Table::holding, start, static_cast<unsigned>(words.size())};
  return {std::make_shared<Reading>(Reading{range, std::move(words), Time{at}}), stale};
}

Decoded point_of(const Profile& profile, std::string_view id, const std::vector<Sample>& samples) {
  return Decoder(profile, samples).point(profile.find_point(id).value());
}

Range holding(unsigned start, unsigned count) { return {Table::holding, start, count}; }

TEST(Decoding, IntegersDecodeInEitherWordOrder) {
  EXPECT_EQ(decoded("type = 'u16'", {0xFFFF}), Scalar(65535.0));
  EXPECT_EQ(decoded("type = 's16'", {0x8000}), Scalar(-32768.0));
  EXPECT_EQ(decoded("type = 'u32'", {0xFFFF, 0xFFFE}), Scalar(4294967294.0));
  EXPECT_EQ(decoded("type = 's32'", {0xFFFF, 0xFC18}), Scalar(-1000.0));
  EXPECT_EQ(decoded("type = 's32', order = 'low-first'", {0xFC18, 0xFFFF}), Scalar(-1000.0));
  EXPECT_EQ(decoded("type = 'u32', high = 3", {2, 9, 9, 1}), Scalar(65538.0));
}

TEST(Decoding, AHighWordMayLieBeforeTheLow) {
  DeviceImage device(profile_with_points("x = { at = 3, high = 0, type = 's32', label = 'X' }"));
  EXPECT_EQ(device.set(0, {0xFFFF, 9, 9, 0xFFFE}).value("x"), Scalar(-2.0));
  EXPECT_EQ(device.point("x").layout->address, 3U);
}

TEST(Decoding, TheScaleSetsTheDecimals) {
  EXPECT_EQ(decoded("scale = 0.1", {2393}), Scalar(239.3));
  EXPECT_EQ(shown("scale = 0.1, unit = 'V'", {2393}), "239.3 V");
  EXPECT_EQ(shown("scale = 0.02", {5}), "0.10");
  EXPECT_EQ(shown("scale = 100", {5}), "500");
  EXPECT_EQ(shown("scale = -0.1", {0}), "0.0");
  EXPECT_EQ(decoded("scale = 0.001, decimals = 1", {1260}), Scalar(1.3));
}

TEST(Decoding, FloatsMustBeFinite) {
  EXPECT_EQ(decoded("type = 'f32'", {0xC049, 0x0FDB}), Scalar(-3.142));
  EXPECT_EQ(decoded("type = 'f32', order = 'low-first', scale = 10", {0, 0x3FC0}), Scalar(15.0));
  for (const int high : {0x7FC0, 0x7F80, 0xFF80}) EXPECT_EQ(decoded("type = 'f32'", {high, 0}), no_value);
}

TEST(Decoding, BitsAndBitFieldsAreExtracted) {
  EXPECT_EQ(decoded("bits = [8, 15]", {0xAB12}), Scalar(171.0));
  EXPECT_EQ(decoded("type = 'u32', bits = [12, 19]", {0x000A, 0xB000}), Scalar(171.0));
  EXPECT_EQ(decoded("type = 'u32', bits = [0, 31]", {0xFFFF, 0xFFFF}), Scalar(4294967295.0));
  EXPECT_EQ(shown("bit = 3", {0x0008}), "yes");
  EXPECT_EQ(shown("bit = 3", {0xFFF7}), "no");
  EXPECT_EQ(shown("bit = 3, active = 'low'", {0xFFF7}), "yes");
  EXPECT_EQ(device_with_x("table = 'discrete'").set(0, {1}, Table::discrete).shown("x"), "yes");
}

TEST(Decoding, StringsLosePaddingAndUnprintableBytesAreReplaced) {
  const std::string keys = "type = 'string', length = 3";
  EXPECT_EQ(decoded(keys, {0x2041, 0x2042, 0x2000}), Scalar("A B"));
  EXPECT_EQ(decoded(keys, {0x0041, 0x0042, 0x0043}), Scalar("ABC"));
  EXPECT_EQ(decoded(keys, {0x411B, 0xFE42, 0}), Scalar("A\uFFFD\uFFFDB"));
  EXPECT_EQ(decoded(keys, {0x2020, 0, 0}), Scalar(""));
  EXPECT_EQ(decoded(keys, {0xFFFF, 0xFFFF, 0xFFFF}), no_value);
}

TEST(Decoding, AnImpossibleDateOrTimeHasNoValue) {
  EXPECT_EQ(decoded("type = 'clock'", {0x1802, 0x1D17, 0x3B3A}), Scalar("2024-02-29T23:59:58"));
  EXPECT_EQ(decoded("type = 'clock'", {0x1702, 0x1D00, 0}), no_value);
  EXPECT_EQ(decoded("type = 'clock'", {0x1801, 0x0118, 0}), no_value);
  EXPECT_EQ(decoded("type = 'clock'", {0, 0, 0}), no_value);
  EXPECT_EQ(decoded("type = 'unix'", {0x3B9A, 0xCA00}), Scalar("2001-09-09T01:46:40"));
  EXPECT_EQ(decoded("type = 'unix', order = 'low-first'", {0, 0x8000}), Scalar("2038-01-19T03:14:08"));
  EXPECT_EQ(decoded("type = 'unix'", {0, 0}), no_value);
  EXPECT_EQ(decoded("type = 'time'", {0x0705}), Scalar("07:05"));
  EXPECT_EQ(decoded("type = 'time'", {0x073C}), no_value);
}

TEST(Decoding, AnUnknownCodeKeepsItsNumber) {
  const std::string keys = "type = 's16', enum = { -1 = 'Reverse', 0x10 = 'On' }";
  EXPECT_EQ(shown(keys, {-1}), "Reverse");
  EXPECT_EQ(shown(keys, {16}), "On");
  EXPECT_EQ(shown(keys, {7}), "Unknown (7)");
  EXPECT_EQ(decoded(keys, {7}), Scalar(7.0));
  EXPECT_EQ(device_with_x("enum = 'mode'", {1}, "[enums.mode]\n1 = 'Shared'").shown("x"), "Shared");
}

TEST(Decoding, FlagsNameTheActiveBits) {
  const std::string keys = "type = 'u32', flags = { 0 = 'Hot', 31 = 'Wet' }";
  EXPECT_EQ(shown(keys, {0x8000, 0x0005}), "Hot, Bit 2, Wet");
  EXPECT_EQ(shown(keys, {0, 0}), "none");
  EXPECT_EQ(shown(keys + ", active = 'low'", {0, 0x0005}), "Wet");
}

TEST(Decoding, OnlyAlarmPointsRaiseAlarms) {
  EXPECT_THAT(alarms(device_with_x("flags = { 0 = 'Hot' }", {1})), IsEmpty());
  EXPECT_THAT(alarms(device_with_x("flags = { 0 = 'Hot' }, alarm = true", {5})), ElementsAre("Hot", "X: Bit 2"));
  EXPECT_THAT(alarms(device_with_x("bit = 0, alarm = true", {1})), ElementsAre("X"));
  EXPECT_THAT(alarms(device_with_x("bit = 0, alarm = true, active = 'low'", {1})), IsEmpty());
  EXPECT_THAT(alarms(device_with_x("enum = { 3 = 'Fault' }, alarm = [3]", {3})), ElementsAre("X: Fault"));
  EXPECT_THAT(alarms(device_with_x("enum = { 3 = 'Fault' }, alarm = [3]", {2})), IsEmpty());
}

TEST(Decoding, SentinelsApplyByTypeUnlessThePointHasItsOwn) {
  const std::string top = "[none]\nu16 = [0xFFFF]\ns32 = [0x80000000]";
  EXPECT_EQ(decoded("scale = 0.1", {0xFFFF}, top), no_value);
  EXPECT_EQ(decoded("enum = { 0 = 'Off' }", {0xFFFF}, top), no_value);
  EXPECT_EQ(decoded("type = 's32'", {0x8000, 0}, top), no_value);
  EXPECT_EQ(decoded("type = 's16'", {0xFFFF}, top), Scalar(-1.0));
  EXPECT_EQ(decoded("none = [7]", {7}, top), no_value);
  for (const char* keys : {"none = []", "none = [7]", "flags = { 0 = 'Hot' }", "bits = [0, 15]"}) {
    EXPECT_EQ(decoded(keys, {0xFFFF}, top), Scalar(65535.0)) << keys;
  }
}

TEST(Decoding, FormulasSeeScaledValuesAndPointsFurtherDown) {
  DeviceImage device(profile_with_points(R"toml(
    power = { value = "volts * amps / 7", label = "P" }
    amps = { at = 0, scale = 0.1, value = "if(charging, -self, self)", label = "I" }
    volts = { at = 1, when = "amps != 0", label = "U" }
    charging = { at = 2, bit = 0, label = "C" })toml"));
  EXPECT_EQ(device.set(0, {25, 48, 1}).value("power"), Scalar(-17.143));
  EXPECT_EQ(device.set(0, {0}).value("volts"), no_value);
  EXPECT_EQ(device.value("power"), no_value);
}

TEST(Decoding, APointsOwnKeysOverrideThoseOfItsGroup) {
  DeviceImage device(profile_with_points(R"(
    fitted = { at = 0, label = "Fitted" }
    [[group]]
    name = "Contacts"
    table = "discrete"
    alarm = true
    when = "fitted"
    [group.points]
    usual = { at = 0, label = "Usual" }
    own = { at = 1, table = "holding", alarm = false, when = "not fitted", label = "Own" })"));
  device.set(0, {1}, Table::discrete).set(0, {0, 5});
  EXPECT_EQ(device.value("usual"), no_value);
  EXPECT_THAT(alarms(device, "own"), IsEmpty());
  EXPECT_THAT(alarms(device.set(0, {1}), "usual"), ElementsAre("Usual"));
  EXPECT_EQ(device.value("own"), no_value);
}

TEST(Decoding, AWriteOnlyPointIsNeverRead) {
  const auto profile = profile_with_points("stop = { at = 500, write_only = true, label = 'Stop' }");
  EXPECT_THAT(profile->chunks, IsEmpty());
  EXPECT_EQ(point_of(*profile, "stop", {sample(500, {1}, 1s)}).quality, Quality::unavailable);
}

// Points that span several registers or depend on each other, within one request and across requests.
const char* const dependent_points = R"toml(
  energy = { at = 0, type = "u32", label = "E" }
  current = { at = 2, value = "if(mode == 3, -self, self)", label = "I" }
  mode = { at = 3, label = "M" }
  far = { at = 200, label = "F" }
  rating = { at = 1000, label = "R" }
  share = { value = "mode / rating", label = "S" }
  total = { value = "first(sum(mode, far), 0)", label = "T" })toml";

TEST(Samples, AValueNeverMixesTwoReads) {
  const auto profile = profile_with_points(dependent_points);
  std::vector samples{sample(0, {1}, 2s), sample(1, {0, 50}, 2s), sample(3, {3}, 2s)};
  EXPECT_EQ(point_of(*profile, "energy", samples).quality, Quality::unavailable);
  EXPECT_EQ(point_of(*profile, "current", samples).quality, Quality::unavailable);
  samples.push_back(sample(0, {0, 0xFFFF, 20, 2}, 1s));
  EXPECT_EQ(point_of(*profile, "energy", samples).value, Scalar(65535.0));
  EXPECT_EQ(point_of(*profile, "current", samples).value, Scalar(20.0));
  EXPECT_EQ(point_of(*profile, "current", samples).asked, Time{1s});
  EXPECT_EQ(point_of(*profile, "mode", samples).value, Scalar(3.0));
}

TEST(Samples, AStaleReadGivesAStaleValue) {
  const Decoded mode = point_of(*profile_with_points(dependent_points), "mode", {sample(3, {2}, 1s, true)});
  EXPECT_EQ(mode.value, Scalar(2.0));
  EXPECT_EQ(mode.quality, Quality::stale);
}

TEST(Samples, AComputedValueIsAsOldAsItsOldestMeasurement) {
  const auto profile = profile_with_points(dependent_points);
  EXPECT_EQ(point_of(*profile, "total", {sample(3, {2}, 9s), sample(200, {1}, 5s)}).asked, Time{5s});
  EXPECT_EQ(point_of(*profile, "total", {sample(3, {2}, 9s, true), sample(200, {1}, 5s)}).quality, Quality::stale);
  EXPECT_EQ(point_of(*profile, "share", {sample(3, {2}, 9s), sample(1000, {4}, 1s)}).asked, Time{9s});
}

TEST(Samples, AFormulasFallbackIsUnavailableUntilTheDeviceIsRead) {
  EXPECT_EQ(point_of(*profile_with_points(dependent_points), "total", {}).quality, Quality::unavailable);
}

TEST(Samples, NothingIsShownUntilTheRequirementIsKnownToHold) {
  const auto profile =
      profile_with_points(dependent_points, "requires = { when = 'rating == 1', otherwise = 'Other layout' }");
  std::vector samples{sample(3, {2}, 1s)};
  EXPECT_EQ(point_of(*profile, "mode", samples).value, no_value);
  EXPECT_EQ(Decoder(*profile, samples).objection(), "");
  samples.push_back(sample(1000, {4}, 1s));
  EXPECT_EQ(point_of(*profile, "mode", samples).value, no_value);
  EXPECT_EQ(Decoder(*profile, samples).objection(), "Other layout");
  samples.push_back(sample(1000, {1}, 2s));
  EXPECT_EQ(point_of(*profile, "mode", samples).value, Scalar(2.0));
  EXPECT_EQ(Decoder(*profile, samples).objection(), "");
}

TEST(Reads, ALongBlockIsCutBetweenValues) {
  const auto profile = profile_with_points(R"(
    a = { at = 0, label = "A" }
    b = { at = 123, label = "B" }
    c = { at = 124, type = "u32", label = "C" }
    d = { at = 240, high = 260, type = "u32", label = "D" }
    e = { value = "a + b + c", label = "E" })");
  std::vector<Range> ranges;
  for (const Chunk& chunk : profile->chunks) ranges.push_back(chunk.range);
  EXPECT_THAT(ranges, ElementsAre(holding(0, 124), holding(124, 2), holding(240, 21)));
  EXPECT_THAT(profile->points.back().needs, ElementsAre(holding(0, 124), holding(124, 2)));
}

TEST(Reads, EveryValueLiesWholeInOneRequestHoweverValuesOverlap) {
  Chance chance(3);
  for (int round = 0; round < 50; ++round) {
    std::string points;
    for (int i = 0; i < 12; ++i) {
      points += fmt::format("p{} = {{ at = {}, type = 'string', length = {}, label = 'P' }}\n", i, chance.below(175),
                            chance.between(1, 125));
    }
    const auto profile = profile_with_points(points);
    for (const Chunk& chunk : profile->chunks) EXPECT_LE(chunk.range.count, 125U) << points;
    for (const Point& point : profile->points) EXPECT_THAT(point.needs, ElementsAre(point.layout->span)) << points;
  }
}

TEST(Reads, ARangeIsWidenedToWholeValues) {
  const auto profile = profile_with_points(R"(
    name = { at = 10, type = "string", length = 5, label = "N" }
    apart = { at = 20, high = 30, type = "u32", label = "A" }
    across = { at = 30, type = "u32", label = "B" })");
  EXPECT_EQ(profile->whole_values_around(holding(11, 2)), holding(10, 5));
  EXPECT_EQ(profile->whole_values_around(holding(8, 3)), holding(8, 7));
  EXPECT_EQ(profile->whole_values_around(holding(22, 3)), holding(22, 3));
  EXPECT_EQ(profile->whole_values_around(holding(20, 1)), holding(20, 12));
  EXPECT_EQ(profile->whole_values_around(holding(11, 125)), holding(10, 126));
  EXPECT_EQ(profile->whole_values_around({Table::input, 11, 2}), (Range{Table::input, 11, 2}));
}

TEST(Reads, ABlockThatSendsZerosForErrorsIsReadWhole) {
  const auto profile = profile_with_points("x = { at = 505, label = 'X' }",
                                           "[[block]]\nname = 'Z'\nstart = 500\ncount = 10\nzeros_mean_error = true");
  EXPECT_EQ(profile->chunks.at(0).range, holding(500, 10));
  EXPECT_EQ(profile->whole_values_around(holding(501, 1)), holding(500, 10));
}

TEST(Encoding, DecodedRegistersEncodeToThemselves) {
  Chance chance(4);
  for (const char* keys : {"scale = 0.1", "type = 's16', scale = -0.01", "type = 'u32', order = 'low-first'",
                           "type = 's32', scale = 0.02", "type = 's32', high = 3", "bits = [3, 9]", "bit = 15",
                           "type = 'u32', bits = [10, 20]", "type = 'f32'", "type = 'unix', order = 'low-first'"}) {
    const Layout layout = device_with_x(keys).point("x").layout.value();
    for (int round = 0; round < 300; ++round) {
      const Reading before = reading_from(holding(0, 4), chance.bytes(10), {});
      const Scalar value = layout.decode(before);
      if (!has_value(value)) continue;
      Reading after = before;
      layout.encode(0.0, after);
      layout.encode(value, after);
      ASSERT_EQ(after.values, before.values) << keys;
    }
  }
}

TEST(Encoding, ValuesAndMissingValuesSurviveEncodingAndDecoding) {
  for (const auto& [keys, value] : {std::pair<const char*, Scalar>{"type = 'string', length = 4", "GW5K1"},
                                    {"type = 'clock'", "2031-12-09T08:07:06"},
                                    {"type = 'unix'", "1999-12-31T23:59:59"},
                                    {"type = 'time'", "23:05"},
                                    {"type = 'f32'", 2.5},
                                    {"type = 's32', none = [0x7FFFFFFF]", -4.0}}) {
    DeviceImage device = device_with_x(keys);
    EXPECT_EQ(device.set("x", value).value("x"), value) << keys;
    EXPECT_EQ(device.set("x", no_value).value("x"), no_value) << keys;
  }
}

}  // namespace
}  // namespace modmux
