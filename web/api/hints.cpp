#include "web/api/hints.hpp"

#include <fmt/core.h>

#include "config/toml/writing.hpp"
#include "gateway/commissioning/draft.hpp"

namespace modmux::web {
namespace {

using namespace commissioning;

// A match by addresses needs this many of the profile's points, since fewer could fit any device.
constexpr std::ptrdiff_t least_points_seen = 12;
// Most register maps start near 0, so reads below this address alone do not identify a device.
constexpr unsigned lowest_distinctive_address = 500;
// How old a cached reading may be in a suggested block.
constexpr Duration suggested_max_age = 1s;

// Joins adjacent readings, so that a point that spans two of them can be decoded.
std::vector<Sample> samples_of(const Registers& seen) {
  std::vector<Sample> samples;
  for (const SharedReading& reading : seen.readings) {
    const Range last = samples.empty() ? Range{} : samples.back().reading->range;
    if (!samples.empty() && last.table == reading->range.table && last.end() == reading->range.start) {
      samples.back().reading = std::make_shared<const Reading>(joined(std::array{samples.back().reading, reading}));
    } else {
      samples.push_back({reading});
    }
  }
  return samples;
}

// How well a profile fits a slave, from worst to best.
enum class ProfileFit { none, by_addresses, by_contents };

// A profile fits by contents if its `likely` test passes: a condition on register values that recognizes the model.
// Clients seldom read the registers that this test needs, so a profile also fits by addresses if every read starts in
// one of its blocks.
ProfileFit fit_of(const Profile& profile, const Registers& seen, const std::vector<Sample>& samples) {
  const Decoder decoder(profile, samples);
  const Scalar likely = profile.likely ? decoder.evaluate(*profile.likely) : Scalar{};
  if (is_true(likely)) return ProfileFit::by_contents;
  const auto is_in_a_block = [&](const SharedReading& reading) {
    return profile.block_containing({.table = reading->range.table, .start = reading->range.start, .count = 1}) !=
           nullptr;
  };
  const auto was_seen = [&](Range range) {
    return std::ranges::any_of(samples, [&](const Sample& each) { return each.reading->range.contains(range); });
  };
  std::vector<Range> needs;  // The registers that the test reads.
  if (profile.likely) profile.add_needs(*profile.likely, needs);
  // The test did not pass. That rules the profile out if all of the test's registers were seen, or if it has no test.
  const bool is_ruled_out = std::ranges::all_of(needs, was_seen);
  // A computed point has no layout, since it has no registers of its own.
  const auto points_seen = std::ranges::count_if(
      profile.points, [&](const Point& point) { return point.layout && was_seen(point.layout->span); });
  const bool is_distinctive = std::ranges::any_of(
      seen.readings, [](const SharedReading& each) { return each->range.start >= lowest_distinctive_address; });
  const bool fits = !is_ruled_out && is_distinctive && points_seen >= least_points_seen &&
                    std::ranges::all_of(seen.readings, is_in_a_block);
  return fits ? ProfileFit::by_addresses : ProfileFit::none;
}

// The part that all hints share: where to add the lines, and a new [[device]] table if the slave has none.
Hint hint_opening(const Registers& seen) {
  if (!seen.device.empty()) return {"Add this to its [[device]]:"};
  return {"Add this to the configuration:", fmt::format("[[device]]\nname = \"device-{0}\"\nbus = {1}\nslave = {0}\n",
                                                        seen.slave, toml_string(seen.bus))};
}

// Adds a hint for each of the profiles that fit best.
void add_profile_hints(const Registers& seen, const Profiles& builtin, std::vector<Hint>& hints) {
  const std::vector<Sample> samples = samples_of(seen);
  const Hint opening = hint_opening(seen);
  // Starting here leaves out the profiles that do not fit at all.
  ProfileFit best = ProfileFit::by_addresses;
  for (const auto& profile : builtin) {
    const ProfileFit fit = fit_of(*profile, seen, samples);
    if (fit < best) continue;
    if (fit > best) hints.clear();
    best = fit;
    hints.push_back({fmt::format("The {} of these registers fit the built-in profile {} ({}). Compare its values with "
                                 "the device's display. {}",
                                 fit == ProfileFit::by_contents ? "contents" : "addresses", profile->name,
                                 profile->title, opening.text),
                     fmt::format("{}profile = {}\n", opening.lines, toml_string(profile->name))});
  }
}

}  // namespace

std::vector<Hint> hints_on(const Registers& seen, const Profiles& builtin) {
  std::vector<Hint> hints;
  if (!seen.profile) add_profile_hints(seen, builtin, hints);
  std::vector<CacheBlock> blocks;
  for (const Range range : seen.uncached) {
    // A profile leaves its settings uncached on purpose.
    if (!seen.profile ||
        seen.profile->block_containing({.table = range.table, .start = range.start, .count = 1}) == nullptr)
      blocks.push_back({range, suggested_max_age});
  }
  // A suggested profile brings its own blocks, so it makes this hint needless.
  if (blocks.empty() || !hints.empty()) return hints;
  const Hint opening = hint_opening(seen);
  hints.push_back(
      {"Clients keep asking for the same registers, and each read goes to the line. If reading them has no "
       "side effects, they can share one read. " +
           opening.text,
       opening.lines + block_list(blocks)});
  return hints;
}

}  // namespace modmux::web
