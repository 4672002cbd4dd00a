#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace modmux {

// Each table's number is the function code that reads it.
enum class Table : std::uint8_t { coil = 1, discrete = 2, holding = 3, input = 4 };

inline constexpr std::array all_tables{Table::holding, Table::input, Table::coil, Table::discrete};
inline constexpr unsigned address_space = 0x10000;

constexpr bool holds_bits(Table table) { return table == Table::coil || table == Table::discrete; }

// Application protocol 6.1 to 6.4.
constexpr unsigned max_read_count(Table table) { return holds_bits(table) ? 2000 : 125; }

// With a device's own limit, which counts registers.
constexpr unsigned max_read_count(Table table, std::optional<unsigned> limit) {
  return limit ? *limit * (holds_bits(table) ? 16 : 1) : max_read_count(table);
}

std::string_view to_string(Table table);

// Consecutive wire addresses of one table.
struct Range {
  Table table = Table::holding;
  unsigned start = 0;
  unsigned count = 0;

  constexpr unsigned end() const { return start + count; }
  constexpr unsigned data_bytes() const { return holds_bits(table) ? (count + 7) / 8 : count * 2; }
  constexpr bool contains(Range other) const {
    return table == other.table && start <= other.start && other.end() <= end();
  }
  constexpr bool overlaps(Range other) const {
    return table == other.table && start < other.end() && other.start < end();
  }
  auto operator<=>(const Range&) const = default;
};

constexpr Range range_between(Table table, unsigned start, unsigned end) {
  return {table, start, end > start ? end - start : 0};
}

constexpr Range hull(Range a, Range b) {
  return range_between(a.table, std::min(a.start, b.start), std::max(a.end(), b.end()));
}

constexpr Range intersection(Range a, Range b) {
  return range_between(a.table, std::max(a.start, b.start), std::min(a.end(), b.end()));
}

// All that one read could cover together with `range`.
constexpr Range reach_of_one_read(Range range) {
  const unsigned most = max_read_count(range.table);
  return range_between(range.table, range.end() - std::min(range.end(), most), range.start + most);
}

// "holding 35100-35224"
std::string to_string(Range range);

}  // namespace modmux
