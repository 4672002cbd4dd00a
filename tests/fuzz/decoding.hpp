#pragma once

#include <cmath>

#include "config/profile/profile_loader.hpp"
#include "protocol/base/text.hpp"
#include "protocol/sunspec/map.hpp"
#include "tests/fuzz/check.hpp"

// Decodes fuzzed register data under a profile, and checks the results. A large profile takes a millisecond to decode,
// so each input tries only a few of its points or registers.
namespace modmux {

// Returns a sample for each range in `needs`, filled by repeating `data`.
inline std::vector<Sample> samples_for(const std::vector<Range>& needs, ByteView data) {
  std::vector<Sample> samples;
  std::size_t used = 0;
  for (const Range need : needs) {
    check(need.count <= max_read_count(need.table), "one request reads what a value needs");
    Bytes reply(2 + need.data_bytes());
    for (std::uint8_t& byte : std::span(reply).subspan(2)) byte = data.empty() ? 0 : data[used++ % data.size()];
    samples.push_back({std::make_shared<Reading>(reading_from(need, reply, {}))});
  }
  return samples;
}

// Decodes up to eight points, beginning at index `first` and wrapping around.
inline void decode_points(const Profile& profile, ByteView data, std::size_t first) {
  for (std::size_t count = 0; count < std::min<std::size_t>(profile.points.size(), 8); ++count) {
    const std::size_t index = (first + count) % profile.points.size();
    const Point& point = profile.points[index];
    std::vector<Range> needs = point.needs;
    if (profile.requirement) profile.add_needs(profile.requirement->when, needs);
    const std::vector<Sample> samples = samples_for(needs, data);
    const Decoded decoded = Decoder(profile, samples).point(index);
    check(has_value(decoded.value) == (decoded.quality == Quality::good), "a point is good exactly if it has a value");
    const std::string shown = point.display(decoded.value);
    check(printable(shown) == shown, "text is clean");
    const auto* number = std::get_if<double>(&decoded.value);
    if (number == nullptr) continue;
    check(std::isfinite(*number), "numbers are finite");
    check(point.active_alarms(*number).size() <= 64, "a point has at most one alarm for each bit");
  }
}

// Renders up to 16 registers of the profile's SunSpec map, beginning at offset `first` modulo the map's size.
inline void render_sunspec(const Profile& profile, ByteView data, unsigned first) {
  const std::vector<Sample> layout = samples_for(sunspec::Map::layout_needs(profile), data);
  const sunspec::Map map(profile, Decoder(profile, layout), {126, true});
  const Range whole = map.range();
  check(whole.count > 0, "the SunSpec map is not empty");
  const Range part = intersection(whole, {Table::holding, whole.start + first % whole.count, 16});
  const std::vector<Sample> samples = samples_for(map.needs(part), data);
  check(map.render(part, Decoder(profile, samples)).size() == part.count,
        "as many registers are rendered as were asked for");
}

}  // namespace modmux
