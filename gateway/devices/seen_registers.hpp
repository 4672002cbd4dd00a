#pragma once

#include <map>

#include "gateway/base/status.hpp"
#include "gateway/cache/reading_store.hpp"

namespace modmux {

// What was last read from a device, by anyone, and what clients keep reading past the cache. For the page.
class SeenRegisters {
 public:
  static constexpr std::size_t most_readings = 64;
  static constexpr unsigned reads_of_a_habit = 10;
  static constexpr Duration longest_pause_of_a_habit = 2min;

  void add(SharedReading reading) { readings_.add(std::move(reading)); }
  void note_uncached_read(Range range, Time now);

  // In the order of their addresses, without overlap.
  std::vector<SharedReading> newest() const;
  std::vector<Range> uncached_habits(Time now) const;

 private:
  struct Reads {
    unsigned count = 0;
    Time last = long_ago;
  };

  ReadingStore readings_{most_readings};
  std::map<Range, Reads> uncached_;
};

}  // namespace modmux
