#include "gateway/tags/virtual_tags.hpp"

#include <fmt/core.h>

namespace modmux::tags {
namespace {

std::string marker_of(NumberFormat format) {
  if (is_float(format.type)) return "NaN";
  format.has_low_word_first = false;
  std::string digits = "0x";
  for (const std::uint16_t word : format.marker()) digits += fmt::format("{:04X}", word);
  return digits;
}

}  // namespace

std::vector<Tag> virtual_tags(const Settings& settings, const VirtualUnitSettings& unit) {
  std::vector<Tag> tags;
  for (const VirtualValue& value : unit.values) {
    if (value.is_of_devices() && value.devices.empty()) continue;
    const Point& point = *value.point;
    // The gateway serves a boolean as it is meant, but a set of flags as the device has it.
    const bool is_inverted = point.flags && point.active_low;
    Tag tag{.range = value.range(),
            .type = fmt::format("{}{}", to_string(value.format.type), is_inverted ? " inverted" : ""),
            .scale = value.format.scale,
            .unit = point.unit,
            .device = value.is_sum || value.devices.empty() ? unit.name : settings.source_of(value),
            .id = point.id,
            .label = value.is_sum ? fmt::format("{}, {}", point.label, settings.source_of(value)) : point.label,
            .legend = legend_of(point)};
    if (value.format.size() > 1) tag.has_low_word_first = value.format.has_low_word_first;
    if (value.is_of_devices()) tag.missing = unit.fails_if_missing ? "exception 0B" : marker_of(value.format);
    tags.push_back(std::move(tag));
  }
  return tags;
}

}  // namespace modmux::tags
