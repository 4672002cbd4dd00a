#include "protocol/profile/read_plan.hpp"

#include <algorithm>
#include <set>

namespace modmux {
namespace {

std::size_t block_index_of(const Profile& profile, const Point& point) {
  return static_cast<std::size_t>(profile.block_containing(point.layout->span) - profile.blocks.data());
}

// Sorts the spans of a block's values, and merges those that overlap if one read can hold them.
std::vector<Range> merged_spans(std::vector<Range> spans) {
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

// A point needs its own registers, and those of every point that it depends on, as one range in each chunk.
class NeedsPlanner {
 public:
  explicit NeedsPlanner(Profile& profile)
      : profile_(profile), chunks_by_point_(profile.points.size()), positions_(profile.chunks.size()) {}

  void plan(std::size_t index) {
    if (chunks_by_point_[index]) return;
    Point& point = profile_.points[index];
    std::vector<std::size_t> inputs = point.inputs();
    std::set<std::size_t> seen;
    std::erase_if(inputs, [&](std::size_t input) { return !seen.insert(input).second; });
    for (const std::size_t input : inputs) plan(input);
    std::vector<std::size_t>& chunks = chunks_by_point_[index].emplace();
    const auto add = [&](std::size_t chunk, Range range) {
      std::size_t& position = positions_[chunk];
      if (position < chunks.size() && chunks[position] == chunk) {
        point.needs[position] = hull(point.needs[position], range);
        return;
      }
      position = chunks.size();
      chunks.push_back(chunk);
      point.needs.push_back(range);
    };
    if (point.is_read()) add(own_chunk_of(point), point.layout->span);
    for (const std::size_t input : inputs) {
      const std::vector<Range>& needs = profile_.points[input].needs;
      for (std::size_t need = 0; need < needs.size(); ++need) add((*chunks_by_point_[input])[need], needs[need]);
    }
  }

 private:
  // The chunks are in the order of their blocks.
  std::size_t own_chunk_of(const Point& point) const {
    auto chunk = std::ranges::lower_bound(profile_.chunks, block_index_of(profile_, point), {}, &Chunk::block);
    while (!chunk->range.contains(point.layout->span)) ++chunk;
    return static_cast<std::size_t>(chunk - profile_.chunks.begin());
  }

  Profile& profile_;
  // For each point that has been planned, the chunk of each of its needs.
  std::vector<std::optional<std::vector<std::size_t>>> chunks_by_point_;
  // For each chunk, where it is among the needs of the last point that had it.
  std::vector<std::size_t> positions_;
};

}  // namespace

std::vector<Chunk> chunks_of(const Profile& profile) {
  std::vector<std::vector<Range>> spans(profile.blocks.size());
  for (const Point& point : profile.points) {
    if (point.is_read()) spans[block_index_of(profile, point)].push_back(point.layout->span);
  }
  std::vector<Chunk> chunks;
  for (std::size_t block = 0; block < spans.size(); ++block) {
    // Only a read of the whole block can tell an error from values that are really zero.
    if (profile.blocks[block].zeros_mean_error) spans[block] = {profile.blocks[block].range};
    for (const Range span : merged_spans(std::move(spans[block]))) {
      // A chunk grows for as long as one request can read it, across any unused registers between its values.
      const bool same_block = !chunks.empty() && chunks.back().block == block;
      if (same_block && hull(chunks.back().range, span).count <= max_read_count(span.table)) {
        chunks.back().range = hull(chunks.back().range, span);
      } else {
        chunks.push_back({span, block});
      }
    }
  }
  return chunks;
}

void plan_needs(Profile& profile) {
  NeedsPlanner planner(profile);
  for (std::size_t index = 0; index < profile.points.size(); ++index) planner.plan(index);
}

}  // namespace modmux
