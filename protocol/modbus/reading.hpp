#pragma once

#include <cassert>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "protocol/base/bytes.hpp"
#include "protocol/base/time.hpp"
#include "protocol/modbus/range.hpp"

namespace modmux {

// The data that one read returned: a register, or a bit as 0 or 1, for each address of the range.
struct Reading {
  Range range;
  std::vector<std::uint16_t> values;
  Time asked;  // When the request was sent. The data's age counts from then.

  // These take wire addresses, which must lie inside `range`.
  std::uint16_t at(unsigned address) const {
    assert(address - range.start < values.size());
    return values[address - range.start];
  }
  std::span<const std::uint16_t> slice(Range part) const {
    return std::span(values).subspan(part.start - range.start, part.count);
  }
};

using SharedReading = std::shared_ptr<const Reading>;

// Unpacks `reply`, which must be a normal reply PDU of the right size for a read of `range`.
Reading reading_from(Range range, ByteView reply, Time asked);

// Returns the part of `reading` that lies in `range`, which must overlap it.
SharedReading part_of(const SharedReading& reading, Range range);
// Concatenates one or more readings that follow each other without a gap. The result is as old as the oldest part.
Reading joined(std::span<const SharedReading> parts);
// Builds the normal reply PDU to a read of these values.
Bytes read_reply(Table table, std::span<const std::uint16_t> values);

}  // namespace modmux
