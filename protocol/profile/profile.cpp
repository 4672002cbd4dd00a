#include "protocol/profile/profile.hpp"

#include <algorithm>
#include <cassert>

namespace modmux {
namespace {

bool is_readable(const Point& point) { return point.layout && !point.write_only; }

// Returns the ranges of a block that a read must not cut, in order. Overlapping values are merged if one read can hold
// them.
std::vector<Range> value_spans_in(const Profile& profile, const ProfileBlock& block) {
  // Only a read of the whole block can tell an error from values that are really zero.
  if (block.zeros_mean_error) return {block.range};
  std::vector<Range> spans;
  for (const Point& point : profile.points) {
    if (is_readable(point) && block.range.contains(point.layout->span)) spans.push_back(point.layout->span);
  }
  std::ranges::sort(spans);
  std::vector<Range> merged;
  for (const Range span : spans) {
    const bool overlaps_last = !merged.empty() && merged.back().overlaps(span);
    if (overlaps_last && hull(merged.back(), span).count <= max_read_count(span.table)) {
      merged.back() = hull(merged.back(), span);
    } else {
      merged.push_back(span);
    }
  }
  return merged;
}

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

// A point needs its own registers, and those of every point that it depends on.
void plan_needs_of_point(Profile& profile, std::size_t index, std::vector<bool>& planned) {
  if (planned[index]) return;
  planned[index] = true;
  Point& point = profile.points[index];
  if (is_readable(point)) add_need(profile.chunks, point.layout->span, point.needs);
  for (const std::size_t input : point.inputs()) {
    plan_needs_of_point(profile, input, planned);
    for (const Range need : profile.points[input].needs) add_need(profile.chunks, need, point.needs);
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

void Profile::plan_reads() {
  assert(chunks.empty() && shown.empty() && counters.empty());
  for (std::size_t block = 0; block < blocks.size(); ++block) {
    for (const Range span : value_spans_in(*this, blocks[block])) {
      // A chunk grows for as long as one request can read it, across any unused registers between its values.
      const bool same_block = !chunks.empty() && chunks.back().block == block;
      if (same_block && hull(chunks.back().range, span).count <= max_read_count(span.table)) {
        chunks.back().range = hull(chunks.back().range, span);
      } else {
        chunks.push_back({span, block});
      }
    }
  }
  for (std::size_t index = 0; index < points.size(); ++index) {
    if (!points[index].is_hidden) shown.push_back(index);
    if (points[index].counter != Counter::none) counters.push_back(index);
  }
  std::vector<bool> planned(points.size());
  for (std::size_t index = 0; index < points.size(); ++index) plan_needs_of_point(*this, index, planned);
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
  const auto found =
      std::ranges::find_if(blocks, [&](const ProfileBlock& block) { return block.range.contains(range); });
  return found == blocks.end() ? nullptr : &*found;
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
      if (is_readable(point) && has_register_in(*point.layout, whole)) whole = hull(whole, point.layout->span);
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
