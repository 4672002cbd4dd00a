#include "gateway/cache/reading_store.hpp"

#include <algorithm>
#include <utility>

namespace modmux {

void ReadingStore::add(SharedReading reading) {
  std::erase_if(readings_, [&](const SharedReading& old) { return serves(reading->range, old->range); });
  // The oldest may be an identity block that is good for an hour, so size counts before age.
  while (readings_.size() >= capacity_) {
    readings_.erase(std::ranges::min_element(readings_, {}, [](const SharedReading& old) { return old->range.count; }));
  }
  readings_.push_back(std::move(reading));
}

void ReadingStore::remove(Range range) {
  std::vector<SharedReading> kept;
  for (const SharedReading& reading : readings_) {
    const Range held = reading->range;
    if (!held.overlaps(range)) {
      kept.push_back(reading);
      continue;
    }
    for (const Range rest :
         {range_between(held.table, held.start, range.start), range_between(held.table, range.end(), held.end())}) {
      // Cutting may make two readings of one, so the capacity is checked here too.
      if (rest.count > 0 && !is_exact_ && kept.size() < capacity_) kept.push_back(part_of(reading, rest));
    }
  }
  readings_ = std::move(kept);
}

SharedReading ReadingStore::find(Range range) const {
  const auto holds = [&](const SharedReading& reading) { return serves(reading->range, range); };
  const auto newest = std::find_if(readings_.rbegin(), readings_.rend(), holds);
  return newest == readings_.rend() ? nullptr : *newest;
}

}  // namespace modmux
