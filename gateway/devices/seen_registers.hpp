#pragma once

#include <map>

#include "gateway/base/status.hpp"
#include "gateway/cache/reading_store.hpp"

namespace modmux {

// The registers last read from a device by anyone, and the uncached ranges that clients read again and again. The web
// page shows the former, and suggests caching the latter. A Device owns and fills it; it causes no traffic.
class SeenRegisters {
 public:
  static constexpr std::size_t most_readings = 64;
  // A range counts as read repeatedly after this many reads, with no pause longer than the one below.
  static constexpr unsigned min_repeated_reads = 10;
  static constexpr Duration max_pause_between_reads = 2min;

  void add(SharedReading reading) { readings_.add(std::move(reading)); }
  void note_uncached_read(Range range, Time now);

  // The newest data for each address that is kept, in address order and without overlap.
  std::vector<SharedReading> newest() const;
  // The whole reads that are kept, the oldest first.
  const std::vector<SharedReading>& reads() const { return readings_.all(); }
  // The uncached ranges that clients are reading repeatedly.
  std::vector<Range> repeated_uncached_reads(Time now) const;

 private:
  struct Reads {
    unsigned count = 0;
    Time last = long_ago;
  };

  ReadingStore readings_{most_readings};
  std::map<Range, Reads> uncached_;
};

}  // namespace modmux
