#pragma once

#include <map>

#include "gateway/base/status.hpp"

namespace modmux {

// Counts how often each of a device's registers and coils was written, since many settings live in EEPROM, which wears
// out. A Device owns it, and shows it every write that goes out. When it is full, the least written address is dropped.
class WriteCounts {
 public:
  static constexpr std::size_t most_registers = 256;
  // A write is needless if it repeats the value last written. This many in a day earn a warning.
  static constexpr unsigned needless_writes_a_day = 100;

  // Counts a request that has been sent. Returns a register or coil if this request brought it to
  // `needless_writes_a_day`, which happens at most once a day for each.
  std::optional<Range> note(ByteView request, Time now);
  std::vector<WriteCount> counts() const;
  // `single` is the range of one register or coil.
  std::uint64_t count_of(Range single) const { return entries_.contains(single) ? entries_.at(single).writes : 0; }

 private:
  struct Entry {
    std::uint64_t writes = 0;
    std::optional<std::uint16_t> value;  // The value last written, if the request showed it.
    Time day_began = long_ago;
    unsigned needless = 0;  // The needless writes since `day_began`.
  };

  std::map<Range, Entry> entries_;
};

}  // namespace modmux
