#include "gateway/commissioning/device_reads.hpp"

#include <utility>

namespace modmux::commissioning {

namespace {

// The read that nearly every device answers, if only with an exception.
constexpr Range usual_first_read{Table::holding, 0, 1};

// Keeps the quirks and the answer only if the device then answers.
void try_with(Quirks quirks, Reader& reader, DirectRead& question, DirectReadResult& answer) {
  DirectRead with_quirks = question;
  with_quirks.habits.quirks |= quirks;
  DirectReadResult second_answer = reader.read(with_quirks);
  if (!second_answer.is_from_device()) return;
  question = with_quirks;
  answer = std::move(second_answer);
}

DirectReadResult read_in_parts(Reader& reader, DirectRead question, const std::vector<Range>& parts) {
  std::vector<SharedReading> readings;
  for (const Range part : parts) {
    question.range = part;
    DirectReadResult answer = reader.read(question);
    if (!answer.reading || parts.size() == 1) return answer;
    readings.push_back(answer.reading);
  }
  return {DirectReadResult::data, std::make_shared<const Reading>(joined(readings))};
}

}  // namespace

FirstContact make_contact(Reader& reader, DirectRead question, const Profiles& profiles, bool tries_swapped_crc) {
  std::vector<Range> places{usual_first_read};
  for (const auto& profile : profiles) {
    if (profile->probe && std::ranges::count(places, *profile->probe) == 0) places.push_back(*profile->probe);
  }
  DirectReadResult answer;
  question.forgets_unanswered = true;
  for (const Range place : places) {
    question.range = place;
    DirectReadResult earlier = std::exchange(answer, reader.read(question));
    answer.overheard.merge(earlier.overheard);
    answer.heard_other_master = answer.heard_other_master || earlier.heard_other_master;
    if (!answer.needed_quirks.empty()) try_with(answer.needed_quirks, reader, question, answer);
    if (answer.kind != DirectReadResult::silence || answer.exception == Exception::no_path) break;
  }
  // A device that wants its CRC swapped says nothing until it gets that.
  if (tries_swapped_crc && answer.kind == DirectReadResult::silence && !answer.exception) {
    question.range = usual_first_read;
    try_with(Quirk::swapped_crc, reader, question, answer);
  }
  question.forgets_unanswered = false;
  if (answer.kind == DirectReadResult::data) question.probe = question.range;
  return {question, std::move(answer)};
}

DirectReadResult read_part(Reader& reader, DirectRead question, const Profile& profile, Range range) {
  const ProfileBlock& block = *profile.block_containing(range);
  question.habits.refine(profile.habits);
  const auto chunk =
      std::ranges::find_if(profile.chunks, [&](const Chunk& each) { return each.range.contains(range); });
  const bool is_exact = question.habits.quirks.has(Quirk::exact_reads) && chunk != profile.chunks.end();
  const Range whole = is_exact ? chunk->range : profile.whole_values_around(range);
  question.gap = std::max(question.gap, profile.gap.value_or(0s));
  if (block.optional) question.retries = 0;
  DirectReadResult answer =
      read_in_parts(reader, question, split_read(whole, is_exact ? std::nullopt : question.habits.max_read, &profile));
  if (answer.reading && profile.has_zeroed_block(*answer.reading)) return {DirectReadResult::zeros};
  return answer;
}

void put_optional_blocks_last(std::vector<Range>& ranges, const Profile& profile) {
  std::ranges::stable_sort(ranges, {}, [&](Range range) { return profile.block_containing(range)->optional; });
}

Readings read_points(Reader& reader, const DirectRead& question, const Profile& profile,
                     const std::vector<std::size_t>& points) {
  std::vector<Range> needs;
  if (profile.requirement) profile.add_needs(profile.requirement->when, needs);
  for (const std::size_t point : points) profile.add_needs({.kind = Expression::Kind::point, .point = point}, needs);
  put_optional_blocks_last(needs, profile);
  DirectRead with_probe = question;
  if (profile.probe) with_probe.probe = profile.probe;
  Readings readings;
  for (const Range need : needs) {
    DirectReadResult answer = read_part(reader, with_probe, profile, need);
    if (answer.reading) {
      readings.samples.push_back({answer.reading});
      continue;
    }
    const ProfileBlock* block = profile.block_containing(need);
    const bool is_absent = readings.samples.empty() && !answer.is_from_device() && !block->optional;
    readings.failed.push_back({need, block, std::move(answer)});
    if (is_absent) break;
  }
  return readings;
}

DirectReadResult read_raw(Reader& reader, const DirectRead& question, Range range) {
  std::vector<Range> parts;
  for (unsigned start = range.start; start < range.end(); start += max_read_count(range.table))
    parts.push_back(intersection(range, {range.table, start, max_read_count(range.table)}));
  return read_in_parts(reader, question, parts);
}

FoundChain find_chain(Reader& reader, DirectRead question) {
  sunspec::ChainWalk walk;
  DirectReadResult telling;
  while (const auto range = walk.next_read()) {
    question.range = *range;
    DirectReadResult answer = reader.read(question);
    question.forgets_unanswered = !answer.is_from_device();
    // One lost reply must not cut the chain short.
    if (question.forgets_unanswered && question.retries == 0) answer = reader.read(question);
    if (answer.reading) {
      walk.take(*answer.reading);
    } else {
      walk.take_refusal();
    }
    if (!telling.is_from_device()) telling = std::move(answer);
  }
  return {walk.chain(), std::move(telling)};
}

}  // namespace modmux::commissioning
