#include "protocol/modbus/reading.hpp"

#include <algorithm>
#include <cassert>

namespace modmux {

Reading reading_from(Range range, ByteView reply, Time asked) {
  const ByteView data = reply.subspan(2);  // The data follows the function code and the byte count.
  std::vector<std::uint16_t> values(range.count);
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = holds_bits(range.table) ? static_cast<std::uint16_t>(unsigned{data[i / 8]} >> (i % 8) & 1U)
                                        : word_at(data, 2 * i);
  }
  return {range, std::move(values), asked};
}

SharedReading part_of(const SharedReading& reading, Range range) {
  if (range.contains(reading->range)) return reading;
  const Range part = intersection(reading->range, range);
  const auto values = reading->slice(part);
  return std::make_shared<const Reading>(Reading{part, {values.begin(), values.end()}, reading->asked});
}

Reading joined(std::span<const SharedReading> parts) {
  assert(!parts.empty());
  Reading whole = *parts.front();
  for (const SharedReading& part : parts.subspan(1)) {
    whole.range.count += part->range.count;
    whole.values.insert(whole.values.end(), part->values.begin(), part->values.end());
    whole.asked = std::min(whole.asked, part->asked);
  }
  return whole;
}

Bytes read_reply(Table table, std::span<const std::uint16_t> values) {
  const unsigned size = Range{table, 0, static_cast<unsigned>(values.size())}.data_bytes();
  // The data follows the function code, which is the table's number, and the byte count.
  Bytes reply(2 + size);
  reply[0] = static_cast<std::uint8_t>(table);
  reply[1] = low_byte(size);
  const std::span data = std::span(reply).subspan(2);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (holds_bits(table)) {
      data[i / 8] |= low_byte((values[i] & 1U) << (i % 8));
    } else {
      data[2 * i] = high_byte(values[i]);
      data[2 * i + 1] = low_byte(values[i]);
    }
  }
  return reply;
}

}  // namespace modmux
