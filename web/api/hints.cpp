#include "web/api/hints.hpp"

#include <fmt/core.h>

#include "config/toml/writing.hpp"
#include "gateway/commissioning/draft.hpp"

namespace modmux::web {
namespace {

using namespace commissioning;

// Fewer could be any device's.
constexpr std::ptrdiff_t least_points_seen = 12;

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

enum class Likeness { none, by_addresses, by_contents };

// Clients seldom read what identifies a device, so the addresses that they do read count too.
Likeness likeness_of(const Profile& profile, const Registers& seen, const std::vector<Sample>& samples) {
  const Decoder decoder(profile, samples);
  const Scalar likely = profile.likely ? decoder.evaluate(*profile.likely) : Scalar{};
  if (is_true(likely)) return Likeness::by_contents;
  const auto is_in_a_block = [&](const SharedReading& reading) {
    return profile.block_containing({reading->range.table, reading->range.start, 1}) != nullptr;
  };
  const auto was_seen = [&](Range range) {
    return std::ranges::any_of(samples, [&](const Sample& each) { return each.reading->range.contains(range); });
  };
  std::vector<Range> needs;
  if (profile.likely) profile.add_needs(*profile.likely, needs);
  const bool is_ruled_out = std::ranges::all_of(needs, was_seen);
  const auto points_seen = std::ranges::count_if(
      profile.points, [&](const Point& point) { return point.layout && was_seen(point.layout->span); });
  // Most makers count from 0, so low addresses say nothing.
  const bool is_distinctive =
      std::ranges::any_of(seen.readings, [](const SharedReading& each) { return each->range.start >= 500; });
  const bool fits = !is_ruled_out && is_distinctive && points_seen >= least_points_seen &&
                    std::ranges::all_of(seen.readings, is_in_a_block);
  return fits ? Likeness::by_addresses : Likeness::none;
}

// The start of the lines to add, and where they go.
Hint for_device(const Registers& seen) {
  if (!seen.device.empty()) return {"Add this to its [[device]]:"};
  return {"Add this to the configuration:", fmt::format("[[device]]\nname = \"device-{0}\"\nbus = {1}\nslave = {0}\n",
                                                        seen.slave, toml_string(seen.bus))};
}

void add_profile_hints(const Registers& seen, const Profiles& builtin, std::vector<Hint>& hints) {
  const std::vector<Sample> samples = samples_of(seen);
  const Hint place = for_device(seen);
  Likeness best = Likeness::by_addresses;
  for (const auto& profile : builtin) {
    const Likeness likeness = likeness_of(*profile, seen, samples);
    if (likeness < best) continue;
    if (likeness > best) hints.clear();
    best = likeness;
    hints.push_back({fmt::format("The {} of these registers fit the built-in profile {} ({}). Compare its values with "
                                 "the device's display. {}",
                                 likeness == Likeness::by_contents ? "contents" : "addresses", profile->name,
                                 profile->title, place.text),
                     fmt::format("{}profile = {}\n", place.lines, toml_string(profile->name))});
  }
}

}  // namespace

std::vector<Hint> hints_on(const Registers& seen, const Profiles& builtin) {
  std::vector<Hint> hints;
  if (!seen.profile) add_profile_hints(seen, builtin, hints);
  std::vector<CacheBlock> blocks;
  for (const Range range : seen.uncached) {
    // A profile leaves its settings uncached on purpose.
    if (!seen.profile || seen.profile->block_containing({range.table, range.start, 1}) == nullptr)
      blocks.push_back({range, 1s});
  }
  if (blocks.empty() || !hints.empty()) return hints;
  const Hint place = for_device(seen);
  hints.push_back(
      {"Clients keep asking for the same registers, and each read goes to the line. If reading them has no "
       "side effects, they can share one read. " +
           place.text,
       place.lines + block_list(blocks)});
  return hints;
}

}  // namespace modmux::web
