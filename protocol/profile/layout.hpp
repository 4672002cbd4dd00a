#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <set>
#include <string_view>
#include <vector>

#include "protocol/modbus/reading.hpp"
#include "protocol/profile/expression.hpp"
#include "protocol/profile/time_pattern.hpp"

namespace modmux {

// How a point is encoded in its registers; see docs/profiles.md. is_number() relies on the numbers coming first.
enum class PointType {
  u16,
  s16,
  u32,
  s32,
  f32,
  u64,
  s64,
  f64,
  bcd16,
  bcd32,
  string,
  clock,        // A date with an optional time, in fields that a `TimePattern` describes.
  unix_time,    // Seconds since 1970, in 32 bits.
  time_of_day,  // Like `clock`, without a date.
  bit           // A coil or a discrete input.
};

// The types' names in profile files, in the order of `PointType`.
inline constexpr auto point_type_names =
    std::to_array<std::string_view>({"u16", "s16", "u32", "s32", "f32", "u64", "s64", "f64", "bcd16", "bcd32", "string",
                                     "clock", "unix", "time", "bit"});

inline std::string_view to_string(PointType type) { return point_type_names[static_cast<std::size_t>(type)]; }
constexpr bool is_number(PointType type) { return type <= PointType::bcd32; }
constexpr bool is_float(PointType type) { return type == PointType::f32 || type == PointType::f64; }
constexpr bool is_signed(PointType type) {
  return type == PointType::s16 || type == PointType::s32 || type == PointType::s64;
}

// Returns the number of registers of a type with a fixed size, which is any but `string`, `clock` and `time_of_day`.
constexpr unsigned registers_in(PointType type) {
  using enum PointType;
  if (type == u64 || type == s64 || type == f64) return 4;
  return type == u32 || type == s32 || type == f32 || type == bcd32 || type == unix_time ? 2 : 1;
}

// The raw values with which a device says "no value". Copies share the list, since a profile may give one to all
// points.
class Sentinels {
 public:
  Sentinels() = default;
  explicit Sentinels(const std::vector<unsigned>& values)
      : values_(std::make_shared<const std::set<std::uint64_t>>(values.begin(), values.end())) {}

  const std::set<std::uint64_t>& values() const {
    static const std::set<std::uint64_t> none;
    return values_ ? *values_ : none;
  }

 private:
  std::shared_ptr<const std::set<std::uint64_t>> values_;
};

// Where a point's value lies in the device's registers, and how to convert between the registers and the value.
struct Layout {
  // The range from the value's first register to its last, including any registers between words that are not adjacent.
  Range span;
  PointType type = PointType::u16;
  unsigned address = 0;  // The address that is shown to users: the profile's `at`.
  // The addresses of a number's registers, the most significant first. It is empty for a string, clock or time of day.
  std::vector<unsigned> words;
  bool swaps_bytes = false;  // Whether each register has its low byte first.
  unsigned lowest_bit = 0;   // Where a bit field begins.
  unsigned bit_count = 0;    // The width of a bit field, or 0 for the whole value.
  double scale = 1;          // What the raw number is multiplied by.
  double offset = 0;         // What is added to the value after scaling.
  Sentinels sentinels;
  TimePattern pattern;  // Only a clock or a time of day has one.

  // Whether other registers lie between the high and the low word.
  bool has_non_adjacent_words() const { return !words.empty() && span.count > words.size(); }
  // Returns the value in `reading`, which must contain the span. A number is raw * scale * 10^exponent + offset.
  Scalar decode(const Reading& reading, int exponent = 0) const;
  // Stores `value` in `reading`, which must contain the span. Bits outside a bit field are kept.
  void encode(const Scalar& value, Reading& reading) const;
};

}  // namespace modmux
