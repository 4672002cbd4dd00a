#include "gateway/commissioning/device_reads.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace modmux::commissioning {

namespace {

// The read that nearly every device answers, if only with an exception.
constexpr Range first_contact_range{Table::holding, 0, 1};

// Repeats the read with `quirks` added. Updates `request` and `result` only if the device then replies.
void retry_with_quirks(Quirks quirks, Reader& reader, DirectRead& request, DirectReadResult& result) {
  DirectRead with_quirks = request;
  with_quirks.habits.quirks |= quirks;
  DirectReadResult second_result = reader.read(with_quirks);
  if (!second_result.is_from_device()) return;
  request = with_quirks;
  result = std::move(second_result);
}

// Reads adjoining ranges one after the other and joins their data. If one fails, returns that failure.
DirectReadResult read_in_parts(Reader& reader, DirectRead request, const std::vector<Range>& parts) {
  std::vector<SharedReading> readings;
  for (const Range part : parts) {
    request.range = part;
    DirectReadResult result = reader.read(request);
    if (!result.reading || parts.size() == 1) return result;
    readings.push_back(result.reading);
  }
  return {DirectReadResult::data, std::make_shared<const Reading>(joined(readings))};
}

}  // namespace

FirstContact make_contact(Reader& reader, DirectRead request, const Profiles& profiles, bool tries_swapped_crc) {
  std::vector<Range> ranges{first_contact_range};
  for (const auto& profile : profiles) {
    if (profile->probe && std::ranges::count(ranges, *profile->probe) == 0) ranges.push_back(*profile->probe);
  }
  // Low addresses go first, since a read of a high one upsets some devices.
  std::ranges::stable_sort(ranges, {}, &Range::start);
  DirectReadResult result;
  // Silence is expected here, so one unanswered read must not make the bus hold back the next.
  request.forgets_unanswered = true;
  for (const Range range : ranges) {
    request.range = range;
    DirectReadResult earlier = std::exchange(result, reader.read(request));
    result.overheard.merge(earlier.overheard);
    result.heard_other_master = result.heard_other_master || earlier.heard_other_master;
    if (!result.needed_quirks.empty()) retry_with_quirks(result.needed_quirks, reader, request, result);
    // Another range is worth trying only after silence, and not if a gateway in between has no path to the unit.
    if (result.kind != DirectReadResult::silence || result.exception == Exception::no_path) break;
  }
  // A device that expects a swapped CRC ignores normal frames, so it gives no hint of needing this quirk.
  if (tries_swapped_crc && result.kind == DirectReadResult::silence && !result.exception) {
    request.range = first_contact_range;
    retry_with_quirks(Quirk::swapped_crc, reader, request, result);
  }
  request.forgets_unanswered = false;
  if (result.kind == DirectReadResult::data) request.probe = request.range;
  return {request, std::move(result)};
}

DirectReadResult read_in_block(Reader& reader, DirectRead request, const Profile& profile, Range range, Pace pace) {
  const ProfileBlock* block = profile.block_containing(range);
  assert(block != nullptr);
  // Habits are a device's quirks and its limits on the size and timing of requests.
  request.habits.refine(profile.habits);
  if (pace == Pace::at_once) request.habits.interval.reset();
  const auto chunk =
      std::ranges::find_if(profile.chunks, [&](const Chunk& each) { return each.range.contains(range); });
  // A device with the exact_reads quirk serves only whole chunks, exactly as the profile lists them.
  const bool is_exact = request.habits.quirks.has(Quirk::exact_reads) && chunk != profile.chunks.end();
  const Range widened = is_exact ? chunk->range : profile.whole_values_around(range);
  request.gap = std::max(request.gap, profile.gap.value_or(0s));
  // A model that lacks an optional block may ignore the read, and a retry would only cost another timeout.
  if (block->optional) request.retries = 0;
  DirectReadResult result =
      read_in_parts(reader, request, split_read(widened, is_exact ? std::nullopt : request.habits.max_read, &profile));
  // Some devices send a block of zeros when they have no data, and their profiles say so.
  if (result.reading && profile.has_zeroed_block(*result.reading)) return {DirectReadResult::zeros};
  return result;
}

void put_optional_blocks_last(std::vector<Range>& ranges, const Profile& profile) {
  std::ranges::stable_sort(ranges, {}, [&](Range range) { return profile.block_containing(range)->optional; });
}

Readings read_points(Reader& reader, const DirectRead& request, const Profile& profile,
                     const std::vector<std::size_t>& points) {
  std::vector<Range> needs;
  // The requirement is the condition under which the profile applies at all, so its registers are always read.
  if (profile.requirement) profile.add_needs(profile.requirement->when, needs);
  for (const std::size_t point : points) profile.add_needs({.kind = Expression::Kind::point, .point = point}, needs);
  put_optional_blocks_last(needs, profile);
  DirectRead with_probe = request;
  if (profile.probe) with_probe.probe = profile.probe;
  Readings readings;
  for (const Range need : needs) {
    DirectReadResult result = read_in_block(reader, with_probe, profile, need);
    if (result.reading) {
      readings.samples.push_back({result.reading});
      continue;
    }
    const ProfileBlock* block = profile.block_containing(need);
    const bool is_absent = readings.samples.empty() && !result.is_from_device() && !block->optional;
    readings.failed.push_back({need, block, std::move(result)});
    if (is_absent) break;
  }
  return readings;
}

DirectReadResult read_raw(Reader& reader, const DirectRead& request, Range range) {
  assert(range.count > 0);
  std::vector<Range> parts;
  for (unsigned start = range.start; start < range.end(); start += max_read_count(range.table))
    parts.push_back(intersection(range, {range.table, start, max_read_count(range.table)}));
  return read_in_parts(reader, request, parts);
}

FoundChain find_chain(Reader& reader, DirectRead request) {
  sunspec::ChainWalk walk;
  DirectReadResult reported;
  while (const auto range = walk.next_read()) {
    request.range = *range;
    DirectReadResult result = reader.read(request);
    // A device may ignore a read where it has no SunSpec map, and that must not make the bus hold back the next.
    request.forgets_unanswered = !result.is_from_device();
    // One lost reply must not cut the chain short.
    if (request.forgets_unanswered && request.retries == 0) result = reader.read(request);
    if (result.reading) {
      walk.take(*result.reading);
    } else {
      // The walk treats silence and garbage as it does an exception.
      walk.take_refusal();
    }
    if (!reported.is_from_device()) reported = std::move(result);
  }
  return {walk.chain(), std::move(reported)};
}

}  // namespace modmux::commissioning
