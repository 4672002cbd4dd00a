// Tests the errors that invalid profiles get, and the limits on a profile's size.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::StartsWith;

// The start of a valid profile, for tests to append points to. The appended text begins on line 6.
const std::string profile_start =
    "title = 'Test'\nblock = [{ name = 'B', start = 0, count = 200 }]\n"
    "[[group]]\nname = 'G'\n[group.points]\n";

std::vector<std::string> profile_errors_in(const std::string& toml) {
  Problems problems;
  const auto profile = load_profile(toml, "test", "my.toml", problems);
  EXPECT_EQ(profile == nullptr, !problems.empty());
  std::vector<std::string> lines;
  for (const Problem& problem : problems) lines.push_back(to_string(problem));
  return lines;
}

// Expects exactly one error, at `place` (":LINE: KEY"), whose message contains `advice`.
void expect_profile_error(const std::string& toml, const std::string& place, const std::string& advice) {
  EXPECT_THAT(profile_errors_in(toml), ElementsAre(AllOf(StartsWith("my.toml" + place + ": "), HasSubstr(advice))))
      << toml.substr(0, 400);
}

// Returns `count` lines, made by calling `line` with 0, 1, 2 and so on.
template <class Line>
std::string lines(int count, Line line) {
  std::string text;
  for (int i = 0; i < count; ++i) text += line(i) + "\n";
  return text;
}

TEST(ProfileErrors, AScaleInQuotesIsANumberUnlessItIsAmbiguous) {
  const auto point = [](const std::string& scale) {
    return profile_start + "a = { at = 0, label = 'A', scale = " + scale + " }";
  };
  EXPECT_EQ(DeviceImage(profile_from(point("'0.1'"))).set(0, {2393}).value("a"), Scalar(239.3));
  for (const char* wrong : {"'0,1'", "'inf'", "''", "true"})
    expect_profile_error(point(wrong), ":6: group.points.a.scale", "such as 10 or 0.1");
}

TEST(ProfileErrors, AnInvalidPointIsReportedWithFileLineKeyAndAdvice) {
  struct Case {
    std::string keys, key, advice;
  };
  for (const Case& each : std::initializer_list<Case>{
           {"at = 0, scael = 0.1", "scael", "did you mean 'scale'?"},
           {"unit = 'V'", "at", "give an address, or a `value`"},
           {"at = 199, type = 'u32'", "at", "holding 199-200 is not inside one [[block]]"},
           {"at = 0, table = 'input'", "at", "add `table = \"holding\"`"},
           {"at = 0, write_only = true", "at", "must lie outside every block"},
           {"at = 0, type = 'int'", "type", "use one of: u16, s16"},
           {"at = 0, type = 'bit'", "type", "use `bit = N`"},
           {"at = 0, type = 'string'", "length", "add `length = ...`"},
           {"at = 0, length = 2", "length", "only type = \"string\""},
           {"at = 0, order = 'low-first'", "order", "only a 32-bit or 64-bit type"},
           {"at = 0, type = 'clock', pattern = 'YM hm'", "pattern", "must name each field once"},
           {"at = 0, type = 'time', pattern = 'hh'", "pattern", "must name each field once"},
           {"at = 0, value = 'sqrt(self)'", "value", "use one of: if, has"},
           {"at = 0, enum = { 0 = 'Off' }, counter = 'total'", "counter", "only a plain number"},
           {"at = 0, setting = { min = 0, max = 1 }", "setting", "kind = \"settings\""},
           {"at = 900, write_only = true, setting = true", "setting", "needs its limits"},
           {"at = 900, write_only = true, setting = { min = -1, max = 1 }", "setting", "cannot hold -1"},
           {"at = 900, write_only = true, setting = { min = 0, max = 1, step = 0.5 }", "setting", "cannot hold 0.5"},
           {"at = 900, write_only = true, bit = 1, setting = true", "setting", "whole holding registers"},
           {"at = 0, type = 'u32', high = 125", "high", "one request can read"},
           {"at = 0, type = 'u32', high = 0", "high", "another register"},
           {"at = 0, type = 'u32', high = 5, order = 'high-first'", "order", "remove the key"},
           {"at = 0, bit = 16", "bit", "from 0 to 15, not 16"},
           {"at = 0, bits = [7, 0]", "bits", "[lowest, highest]"},
           {"at = 0, bit = 1, bits = [0, 7]", "bits", "not both"},
           {"at = 0, type = 'f32', bit = 1", "bit", "only an integer type"},
           {"at = 0, scale = 0", "scale", "must not be 0"},
           {"at = 0, scale = nan", "scale", "must be a number"},
           {"at = 0, none = [-1]", "none", "from 0 to 65535"},
           {"at = 0, enum = 'mode'", "enum", "there is no table 'mode'"},
           {"at = 0, enum = { on = 'On' }", "enum.on", "must be a whole number"},
           {"at = 0, enum = { 16 = 'A', 0x10 = 'B' }", "enum.0x10", "listed twice"},
           {"at = 0, flags = { 32 = 'A' }", "flags.32", "from 0 to 31"},
           {"at = 0, enum = { 0 = 'A' }, flags = { 0 = 'A' }", "flags", "not both"},
           {"at = 0, active = 'low'", "active", "flags and single bits"},
           {"at = 0, enum = { 3 = 'A' }, alarm = true", "alarm", "give the codes"},
           {"at = 0, flags = { 3 = 'A' }, alarm = [3]", "alarm", "write `alarm = true`"},
           {"value = 'powr * 2'", "value", "did you mean 'power'?"},
           {"at = 0, when = '1 +'", "when", "expected a value at character 4"},
       }) {
    expect_profile_error(profile_start + "power = { label = 'P', " + each.keys + " }",
                         ":6: group.points.power." + each.key, each.advice);
  }
}

TEST(ProfileErrors, IdsMustBeUniqueSnakeCaseAndNotKeywords) {
  const std::string point = " = { at = 0, label = 'P' }\n";
  expect_profile_error(profile_start + "Power" + point, ":6: group.points.Power", "lower-case");
  expect_profile_error(profile_start + "self" + point, ":6: group.points.self", "choose another id");
  expect_profile_error(profile_start + "a" + point + "[[group]]\nname = 'H'\npoints.a" + point, ":9: group.points.a",
                       "another point");
}

TEST(ProfileErrors, InvalidTopLevelKeysAndBlocksAreReported) {
  expect_profile_error("gap = '1ms'", ":1: title", "add `title = ...`");
  expect_profile_error("format = 2\n" + profile_start, ":1: format", "upgrade");
  expect_profile_error("headline = ['sox']\n" + profile_start + "soc = { at = 0, label = 'S' }", ":1: headline",
                       "did you mean 'soc'?");
  expect_profile_error("requires = { when = '1' }\n" + profile_start, ":1: requires.otherwise", "missing");
  const std::string block = "title = 'T'\n[[block]]\nname = 'A'\nstart = 10\ncount = 126\n";
  expect_profile_error(block + "kind = 'setting'", ":6: block.kind", "did you mean 'settings'?");
  expect_profile_error(block + "zeros_mean_error = true", ":6: block.zeros_mean_error", "one request can read");
  expect_profile_error(block + "[[block]]\nname = 'B'\nstart = 135\ncount = 1", ":8: block.start",
                       "'A' (holding 10-135)");
}

TEST(ProfileErrors, SunSpecNamesMustComeFromTheStandard) {
  const std::string mapped =
      profile_start +
      "mode = { at = 0, label = 'M' }\n[sunspec]\nmanufacturer = 'M'\nrating = 5000\n[sunspec.inverter]\n";
  expect_profile_error(mapped + "PhVphX = 'mode'", ":11: sunspec.inverter.PhVphX", "did you mean 'PhVphA'?");
  expect_profile_error(mapped + "W_SF = 1", ":11: sunspec.inverter.W_SF", "unknown key");
  expect_profile_error(mapped + "St = { from = 'mode', states = { 1 = 'MPTT' } }", ":11: sunspec.inverter.St.states.1",
                       "did you mean 'MPPT'?");
  expect_profile_error(mapped + "Evt1 = { from = 'mode' }", ":11: sunspec.inverter.Evt1.events", "missing");
}

TEST(ProfileErrors, AllErrorsAreReportedTogetherInLineOrder) {
  EXPECT_THAT(profile_errors_in("colour = 1\n" + profile_start + "a = { at = 0 }\nb = { at = 900, label = 'B' }"),
              ElementsAre(StartsWith("my.toml:1: colour"), StartsWith("my.toml:7: group.points.a.label"),
                          StartsWith("my.toml:8: group.points.b.at")));
}

TEST(ProfileLimits, APointMayNotDependOnItself) {
  expect_profile_error(profile_start + "a = { at = 0, value = 'a + 1', label = 'A' }", ":6: group.points.a",
                       "depends on itself");
  expect_profile_error(profile_start + "a = { value = 'b + b', label = 'A' }\nb = { at = 0, when = 'a', label = 'B' }",
                       ":6: group.points.a", "depends on itself");
}

TEST(ProfileLimits, ADependencyChainHasAtMostSixteenLinks) {
  const auto chain = [](int links) {
    const auto link = [](int i) { return fmt::format("p{0} = {{ value = 'p{1}+p{1}+p{1}', label = 'P' }}", i, i + 1); };
    return profile_start + lines(links, link) + fmt::format("p{} = {{ at = 0, label = 'P' }}", links);
  };
  // Each link triples the value, which gives 3 to the power of 16.
  EXPECT_EQ(DeviceImage(profile_from(chain(16))).set(0, {1}).value("p0"), Scalar(43046721.0));
  expect_profile_error(chain(17), ":6: group.points.p0", "more than 16 points");
}

TEST(ProfileLimits, PointsBlocksAndHeadlineAreLimitedInNumber) {
  const auto point = [](int i) { return fmt::format("p{} = {{ at = 0, label = 'P' }}", i); };
  const auto block = [](int i) { return fmt::format("[[block]]\nname = 'B'\nstart = {}\ncount = 1", i); };
  expect_profile_error(profile_start + lines(4097, point), "", "limit of 4096 points");
  EXPECT_THAT(profile_errors_in("title = 'T'\n" + lines(1024, block)), IsEmpty());
  expect_profile_error("title = 'T'\n" + lines(1025, block), ":4098: block", "limit of 1024 blocks");
  expect_profile_error(
      "headline = ['p0', 'p1', 'p2', 'p3', 'p4', 'p5', 'p6', 'p7', 'p8']\n" + profile_start + lines(9, point),
      ":1: headline", "limit of 8 points");
}

TEST(ProfileLimits, DeepNestingIsRefusedBeforeItIsParsed) {
  expect_profile_error(profile_start + "a = " + std::string(100000, '['), ":6", "limit of 16 levels");
  std::string dotted;
  while (dotted.size() < 100000) dotted += "a.";
  expect_profile_error(profile_start + dotted + "a = 1", ":6", "limit of 16 levels");
  const std::string brackets(40, '[');
  EXPECT_THAT(profile_errors_in(profile_start + "a = { at = 0, label = '" + brackets + "' } # " + brackets), IsEmpty());
}

}  // namespace
}  // namespace modmux
