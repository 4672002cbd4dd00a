#pragma once

#include <cassert>
#include <vector>

#include "protocol/modbus/reading.hpp"

namespace modmux {

// A bounded list of one device's recent readings, oldest first. A range is only ever served from a single reading, so a
// multi-register value never mixes two reads. The store knows no expiry: its owner judges a reading's age.
class ReadingStore {
 public:
  // With `is_exact`, a reading serves only a request for exactly its range, and none for a part of it.
  explicit ReadingStore(std::size_t capacity, bool is_exact = false) : capacity_(capacity), is_exact_(is_exact) {
    assert(capacity > 0);
  }

  // Readings must be added in the order in which they were requested. Each replaces those that it covers. When the
  // store is full, the oldest of the smallest readings is dropped.
  void add(SharedReading reading);
  // Drops the data for `range`. Unless the store is exact, it keeps what the readings hold on either side.
  void remove(Range range);
  void clear() { readings_.clear(); }

  // The newest reading that holds all of `range`, or null.
  SharedReading find(Range range) const;
  // Whether a reading of `read` can answer a request for `wanted`.
  bool serves(Range read, Range wanted) const { return is_exact_ ? read == wanted : read.contains(wanted); }
  bool is_exact() const { return is_exact_; }
  const std::vector<SharedReading>& all() const { return readings_; }

 private:
  std::size_t capacity_;
  bool is_exact_;
  std::vector<SharedReading> readings_;
};

}  // namespace modmux
