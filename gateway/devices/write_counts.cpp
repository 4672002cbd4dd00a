#include "gateway/devices/write_counts.hpp"

#include <algorithm>
#include <utility>

#include "protocol/modbus/request.hpp"

namespace modmux {

std::optional<Range> WriteCounts::note(ByteView request, Time now) {
  // A request that does not say what it writes gets an empty range, and is not counted.
  const Range range = written_range(request).value_or(Range{});
  const auto data = written_data(request);
  std::optional<Range> worn_register;
  for (unsigned index = 0; index < std::min<std::size_t>(range.count, most_registers); ++index) {
    const Range single{range.table, range.start + index, 1};
    if (entries_.size() == most_registers && !entries_.contains(single))
      entries_.erase(std::ranges::min_element(entries_, {}, [](const auto& each) { return each.second.writes; }));
    Entry& entry = entries_[single];
    // A new day keeps the total and the value, and resets the count of needless writes.
    if (now - entry.day_began >= 24h) entry = {entry.writes, entry.value, now};
    ++entry.writes;
    const auto value = data ? std::optional(data->values[index]) : std::nullopt;
    const bool is_needless = std::exchange(entry.value, value) == value && value;
    if (is_needless && ++entry.needless == needless_writes_a_day && !worn_register) worn_register = single;
  }
  return worn_register;
}

std::vector<WriteCount> WriteCounts::counts() const {
  std::vector<WriteCount> all;
  all.reserve(entries_.size());
  for (const auto& [single, entry] : entries_) all.push_back({single.table, single.start, entry.writes});
  return all;
}

}  // namespace modmux
