#pragma once

#include "protocol/modbus/reading.hpp"

namespace modmux {

// Recent readings. A range is only ever served from a single one, so no value can be torn.
class ReadingStore {
 public:
  // `is_exact`: a reading serves only its own range, and no part of it.
  explicit ReadingStore(std::size_t capacity, bool is_exact = false) : capacity_(capacity), is_exact_(is_exact) {}

  // Readings must be added in the order of their asking. When it is full, the oldest of the smallest goes.
  void add(SharedReading reading);
  // Keeps what the readings hold on either side of `range`.
  void remove(Range range);
  void clear() { readings_.clear(); }

  // The newest that holds all of `range`, or null.
  SharedReading find(Range range) const;
  bool serves(Range read, Range wanted) const { return is_exact_ ? read == wanted : read.contains(wanted); }
  bool is_exact() const { return is_exact_; }
  const std::vector<SharedReading>& all() const { return readings_; }

 private:
  std::size_t capacity_;
  bool is_exact_;
  std::vector<SharedReading> readings_;
};

}  // namespace modmux
