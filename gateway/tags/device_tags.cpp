#include "gateway/tags/device_tags.hpp"

#include <fmt/core.h>

#include "gateway/operations/address_windows.hpp"

namespace modmux::tags {
namespace {

// Whether a client's read of `range` gives exactly the device's `span`.
bool leads_to(const std::vector<Window>& windows, Range range, Range span) {
  if (range.end() > address_space) return false;
  unsigned next = span.start;
  for (const Range part : translate_range(windows, range)) {
    if (part.table != span.table || part.start != next) return false;
    next = part.end();
  }
  return true;
}

// A window may hide the device's own address, or show only a part of the value.
std::set<Range> client_ranges_of(const std::vector<Window>& windows, Range span) {
  std::set<Range> ranges{span};
  for (const auto& [range, target] : windows) {
    if (target.contains({span.table, span.start, 1}))
      ranges.insert({range.table, range.start + span.start - target.start, span.count});
  }
  std::erase_if(ranges, [&](Range range) { return !leads_to(windows, range, span); });
  return ranges;
}

Tag tag_of(const Profile& profile, const Point& point, const MayWrite& may_write) {
  const Layout& layout = *point.layout;
  const ProfileBlock& block = *profile.block_containing(layout.span);
  Tag tag{.type = type_of(point), .unit = point.unit, .id = point.id, .label = point.label, .legend = legend_of(point)};
  if (is_number(layout.type) || layout.type == PointType::bit) tag.scale = layout.scale;
  if (layout.words.size() > 1) tag.has_low_word_first = layout.words.front() > layout.words.back();
  tag.is_writable = block.kind == BlockKind::settings && may_write(layout.span);
  for (const std::uint64_t sentinel : layout.sentinels.values())
    tag.missing += fmt::format("{}0x{:0{}X}", tag.missing.empty() ? "" : " | ", sentinel, 4 * layout.span.count);
  if (point.when || block.optional) {
    tag.note = "Only on some models, or in some states";
  } else if (point.formula) {
    tag.note = "Some readings are invalid, and modmux would drop them";
  }
  return tag;
}

}  // namespace

std::vector<Tag> device_tags(const Profile* profile, const std::vector<Window>& windows, const MayWrite& may_write) {
  std::vector<Tag> tags;
  if (profile == nullptr) {
    for (const auto& [range, target] : windows)
      tags.push_back({.range = range, .type = "raw", .label = to_string(target), .is_writable = may_write(target)});
    return tags;
  }
  // Such a profile has only the points with which it looks for the device's SunSpec models.
  if (profile->for_chain != nullptr) return tags;
  for (const std::size_t index : profile->shown) {
    const Point& point = profile->points[index];
    if (!can_be_tagged(point)) continue;
    Tag tag = tag_of(*profile, point, may_write);
    for (const Range range : client_ranges_of(windows, point.layout->span)) {
      tag.range = range;
      tags.push_back(tag);
    }
  }
  return tags;
}

}  // namespace modmux::tags
