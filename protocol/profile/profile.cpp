#include "protocol/profile/profile.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/profile/read_plan.hpp"

namespace modmux {
namespace {

// Adds `range` to `needs`, or widens the need that lies in the same chunk. A range outside every chunk is ignored.
void add_need(const std::vector<Chunk>& chunks, Range range, std::vector<Range>& needs) {
  const auto chunk = std::ranges::find_if(chunks, [&](const Chunk& each) { return each.range.contains(range); });
  if (chunk == chunks.end()) return;
  const auto in_same_chunk = std::ranges::find_if(needs, [&](Range need) { return chunk->range.contains(need); });
  if (in_same_chunk == needs.end()) {
    needs.push_back(range);
  } else {
    *in_same_chunk = hull(*in_same_chunk, range);
  }
}

// `known` holds the answers for the points that have been looked at, since a formula may name one many times.
bool can_yield_text(const Profile& profile, const Point& point, std::map<std::size_t, bool>& known) {
  const bool is_text_itself = point.layout && !is_number(point.layout->type) && point.layout->type != PointType::bit;
  if (!point.formula) return is_text_itself;
  return point.formula->can_be_text(is_text_itself, [&](std::size_t input) {
    if (!known.contains(input)) known[input] = can_yield_text(profile, profile.points[input], known);
    return known[input];
  });
}

bool has_register_in(const Layout& layout, Range range) {
  if (!layout.has_non_adjacent_words()) return layout.span.overlaps(range);
  return std::ranges::any_of(layout.words, [&](unsigned word) { return range.contains({layout.span.table, word, 1}); });
}

// Returns how much of `rest`, which is too long for one read, to read first.
unsigned size_of_first_read(Range rest, unsigned max_count, const Profile* profile) {
  // Where the values are unknown, an even count is the least likely to cut a 32-bit value.
  const unsigned even_count = max_count > 1 ? max_count - max_count % 2 : max_count;
  // The values are unknown if the last register of that read lies in no block of a profile.
  if (profile == nullptr || profile->block_containing({rest.table, rest.start + even_count - 1, 1}) == nullptr)
    return even_count;
  // This finds the longest read that ends between two values.
  const auto values_in = [&](unsigned count) { return profile->whole_values_around({rest.table, rest.start, count}); };
  for (unsigned count = max_count; count > 0; --count) {
    if (values_in(count).end() == rest.start + count) return count;
  }
  // The first value is longer than the limit by itself.
  const ProfileBlock* block = profile->block_containing({rest.table, rest.start, 1});
  const bool must_stay_whole = profile->whole_values || (block != nullptr && block->zeros_mean_error);
  return must_stay_whole ? std::min(rest.end(), values_in(1).end()) - rest.start : even_count;
}

}  // namespace

void Profile::add_point(Point point) {
  indexes_by_id.emplace(point.id, points.size());
  points.push_back(std::move(point));
}

void Profile::add_block(ProfileBlock block) {
  assert(block_overlapping(block.range) == nullptr);
  indexes_by_range.emplace(block.range, blocks.size());
  blocks.push_back(std::move(block));
}

void Profile::plan_reads() {
  assert(chunks.empty() && shown.empty() && counters.empty());
  chunks = chunks_of(*this);
  plan_needs(*this);
  for (std::size_t index = 0; index < points.size(); ++index) {
    if (!points[index].is_hidden) shown.push_back(index);
    if (points[index].counter != Counter::none) counters.push_back(index);
  }
}

std::optional<std::size_t> Profile::find_point(std::string_view id) const {
  const auto found = indexes_by_id.find(id);
  return found == indexes_by_id.end() ? std::nullopt : std::optional(found->second);
}

std::optional<std::size_t> Profile::find_shown(std::string_view id) const {
  const auto index = find_point(id);
  return index && !points[*index].is_hidden ? index : std::nullopt;
}

bool Profile::can_be_text(const Point& point) const {
  std::map<std::size_t, bool> known;
  return can_yield_text(*this, point, known);
}

const ProfileBlock* Profile::block_containing(Range range) const {
  const ProfileBlock* block = block_overlapping(range);
  return block != nullptr && block->range.contains(range) ? block : nullptr;
}

const ProfileBlock* Profile::block_overlapping(Range range) const {
  // The blocks do not overlap each other, so only the last one that begins before the range's end can reach into it.
  const auto after = indexes_by_range.lower_bound({range.table, range.end(), 0});
  if (after == indexes_by_range.begin() || !std::prev(after)->first.overlaps(range)) return nullptr;
  return &blocks[std::prev(after)->second];
}

void Profile::add_needs(const Expression& expression, std::vector<Range>& needs) const {
  for (const std::size_t input : expression.points()) {
    for (const Range need : points[input].needs) add_need(chunks, need, needs);
  }
}

bool Profile::has_zeroed_block(const Reading& reading) const {
  return std::ranges::any_of(blocks, [&](const ProfileBlock& block) {
    return block.zeros_mean_error && reading.range.contains(block.range) &&
           std::ranges::all_of(reading.slice(block.range), [](std::uint16_t value) { return value == 0; });
  });
}

Range Profile::least_safe_read_of(Range range) const {
  if (whole_values) return whole_values_around(range);
  for (const ProfileBlock& block : blocks) {
    if (block.zeros_mean_error && block.range.overlaps(range)) range = hull(range, block.range);
  }
  return range;
}

Range Profile::whole_values_around(Range range) const {
  Range whole = range;
  // Widening the range may make it touch further values, so this repeats until nothing changes.
  for (Range previous; previous != whole;) {
    previous = whole;
    for (const ProfileBlock& block : blocks) {
      if (block.zeros_mean_error && block.range.overlaps(whole)) whole = hull(whole, block.range);
    }
    for (const Point& point : points) {
      if (point.is_read() && has_register_in(*point.layout, whole)) whole = hull(whole, point.layout->span);
    }
  }
  return whole;
}

std::vector<Range> split_read(Range range, std::optional<unsigned> limit, const Profile* profile) {
  const unsigned max_count = max_read_count(range.table, limit);
  assert(max_count > 0);
  std::vector<Range> parts;
  for (Range rest = range; rest.count > 0; rest = range_between(range.table, parts.back().end(), range.end()))
    parts.push_back(
        {rest.table, rest.start, rest.count <= max_count ? rest.count : size_of_first_read(rest, max_count, profile)});
  return parts;
}

}  // namespace modmux
