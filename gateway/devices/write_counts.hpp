#pragma once

#include <map>

#include "gateway/base/status.hpp"

namespace modmux {

// How often each of a device's registers and coils was written. Many settings live in EEPROM, which wears out.
class WriteCounts {
 public:
  static constexpr std::size_t most_registers = 256;
  static constexpr unsigned needless_writes_a_day = 100;

  // Of a request that has gone out. Returns a register that it has given the same value too often, once a day.
  std::optional<Range> note(ByteView request, Time now);
  std::vector<WriteCount> counts() const;
  std::uint64_t count_of(Range one) const { return entries_.contains(one) ? entries_.at(one).writes : 0; }

 private:
  struct Entry {
    std::uint64_t writes = 0;
    std::optional<std::uint16_t> value;
    Time day_began = long_ago;
    unsigned needless = 0;  // that day
  };

  std::map<Range, Entry> entries_;
};

}  // namespace modmux
