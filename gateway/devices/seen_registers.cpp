#include "gateway/devices/seen_registers.hpp"

#include <algorithm>
#include <utility>

namespace modmux {

void SeenRegisters::note_uncached_read(Range range, Time now) {
  // When the map is full, the range that has gone unread longest makes room.
  if (uncached_.size() == most_readings && !uncached_.contains(range))
    uncached_.erase(std::ranges::min_element(uncached_, {}, [](const auto& each) { return each.second.last; }));
  Reads& reads = uncached_[range];
  // A long pause starts the count again, and it stops at the number that counts as repeated.
  reads = {now - reads.last > max_pause_between_reads ? 1 : std::min(reads.count + 1, min_repeated_reads), now};
}

std::vector<SharedReading> SeenRegisters::newest() const {
  std::vector<SharedReading> parts;
  // Readings come oldest first, and each cuts its own range out of the earlier ones.
  for (const SharedReading& reading : readings_.all()) {
    const Range newer = reading->range;
    // `parts` starts again with this reading, and gets back what is left of the earlier parts.
    for (const SharedReading& older : std::exchange(parts, {reading})) {
      const Range old = older->range;
      if (!old.overlaps(newer)) {
        parts.push_back(older);
        continue;
      }
      for (const Range rest :
           {range_between(old.table, old.start, newer.start), range_between(old.table, newer.end(), old.end())}) {
        if (rest.count > 0) parts.push_back(part_of(older, rest));
      }
    }
  }
  std::ranges::sort(parts, {}, [](const SharedReading& each) { return each->range; });
  return parts;
}

std::vector<Range> SeenRegisters::repeated_uncached_reads(Time now) const {
  std::vector<Range> repeated;
  for (const auto& [range, reads] : uncached_) {
    if (reads.count == min_repeated_reads && now - reads.last <= max_pause_between_reads) repeated.push_back(range);
  }
  return repeated;
}

}  // namespace modmux
