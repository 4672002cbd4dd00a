#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace modmux {

// The four Modbus data tables. Each table's number is the function code that reads it.
enum class Table : std::uint8_t { coil = 1, discrete = 2, holding = 3, input = 4 };

inline constexpr std::array all_tables{Table::holding, Table::input, Table::coil, Table::discrete};
inline constexpr unsigned address_space = 0x10000;  // The number of addresses in each table.

constexpr bool holds_bits(Table table) { return table == Table::coil || table == Table::discrete; }

// Returns the most bits or registers that the protocol allows in one read (application protocol, 6.1 to 6.4).
constexpr unsigned max_read_count(Table table) { return holds_bits(table) ? 2000 : 125; }

// Returns the same for a device that may have a `limit` of its own, which counts registers of 16 bits.
constexpr unsigned max_read_count(Table table, std::optional<unsigned> limit) {
  return limit ? *limit * (holds_bits(table) ? 16 : 1) : max_read_count(table);
}

std::string_view to_string(Table table);

// Consecutive addresses of one table, as they are sent on the wire, counted from 0.
struct Range {
  Table table = Table::holding;
  unsigned start = 0;
  unsigned count = 0;

  // Returns the first address after the range.
  constexpr unsigned end() const { return start + count; }
  // Returns how many bytes the range's values take in a PDU.
  constexpr unsigned data_bytes() const { return holds_bits(table) ? (count + 7) / 8 : count * 2; }
  constexpr bool contains(Range other) const {
    return table == other.table && start <= other.start && other.end() <= end();
  }
  constexpr bool overlaps(Range other) const {
    return table == other.table && start < other.end() && other.start < end();
  }
  auto operator<=>(const Range&) const = default;
};

// `end` is exclusive. The range is empty unless `end` is above `start`.
constexpr Range range_between(Table table, unsigned start, unsigned end) {
  return {table, start, end > start ? end - start : 0};
}

// Returns the smallest range that contains both, which are of the same table.
constexpr Range hull(Range a, Range b) {
  return range_between(a.table, std::min(a.start, b.start), std::max(a.end(), b.end()));
}

// Returns the addresses that are in both, which are of the same table. The result may be empty.
constexpr Range intersection(Range a, Range b) {
  return range_between(a.table, std::max(a.start, b.start), std::min(a.end(), b.end()));
}

// Returns every address that a single read could cover while it also covers the whole of `range`.
constexpr Range reach_of_one_read(Range range) {
  const unsigned max_count = max_read_count(range.table);
  return range_between(range.table, range.end() - std::min(range.end(), max_count), range.start + max_count);
}

// Formats a range as in "holding 35100-35224".
std::string to_string(Range range);

}  // namespace modmux
