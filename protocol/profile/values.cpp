#include "protocol/profile/values.hpp"

#include <algorithm>

namespace modmux {

Values::Values(std::shared_ptr<const Profile> profile, std::vector<Sample> samples, LastTotals last_totals)
    : parts_(std::make_shared<const Parts>(std::move(profile), std::move(samples), std::move(last_totals))) {}

std::vector<Values::Alarm> Values::alarms() const {
  std::vector<Alarm> active;
  for (const std::size_t index : profile().shown) {
    const Point& point = profile().points[index];
    if (!can_alarm(point)) continue;
    const Decoded decoded = (*this)[index];
    for (std::string& text : alarms_of(point, decoded)) active.push_back({&point, std::move(text), decoded.quality});
  }
  return active;
}

bool Values::knows_all_alarms() const {
  bool knows_one = false;
  for (const std::size_t index : profile().shown) {
    const Point& point = profile().points[index];
    if (!can_alarm(point)) continue;
    const Decoded decoded = (*this)[index];
    const auto is_optional = [&](Range need) { return profile().block_containing(need)->optional; };
    // `asked` is the time of the read behind the value, and is empty if there has been none.
    if (decoded.quality == Quality::stale || (!decoded.asked && std::ranges::none_of(point.needs, is_optional)))
      return false;
    knows_one = knows_one || decoded.quality == Quality::good;
  }
  return knows_one;
}

std::vector<std::size_t> Values::changes_since(const Values& earlier, std::span<const std::size_t> points) const {
  std::vector<std::size_t> changed;
  // This is a shortcut: with the same samples, nothing is decoded.
  if (parts_->samples == earlier.parts_->samples) return changed;
  for (const std::size_t point : points) {
    const Decoded now = (*this)[point];
    const Decoded before = earlier[point];
    if (now.value != before.value || now.quality != before.quality) changed.push_back(point);
  }
  return changed;
}

std::vector<std::string> alarms_of(const Point& point, const Decoded& decoded) {
  const auto* number = std::get_if<double>(&decoded.value);
  return number != nullptr ? point.active_alarms(*number) : std::vector<std::string>{};
}

bool is_quantity(const Point& point) {
  if (point.boolean || point.enumeration || point.flags) return false;
  // A point without a layout is computed, and is taken to be a number.
  return !point.layout || is_number(point.layout->type);
}

std::optional<double> good_number(const Decoded& decoded) {
  const auto* number = std::get_if<double>(&decoded.value);
  return number != nullptr && decoded.quality == Quality::good ? std::optional(*number) : std::nullopt;
}

}  // namespace modmux
