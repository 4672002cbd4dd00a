#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/profile/expression.hpp"

namespace modmux {

// Says which registers and bytes hold the fields of a clock or a time of day, as in "YM Dh ms"; see docs/profiles.md.
// It is a plain value, made by parse().
class TimePattern {
 public:
  // Returns nothing unless the fields make a date with an optional time or, if `has_date` is false, a time alone.
  // With `is_bcd`, each field is in binary-coded decimal.
  static std::optional<TimePattern> parse(std::string_view text, bool has_date, bool is_bcd);

  // Returns the pattern as it was written, with "bcd" after it if that applies.
  std::string text() const { return is_bcd_ ? text_ + " bcd" : text_; }
  // Returns the number of registers.
  unsigned size() const { return size_; }
  // Returns ISO 8601 text with the fields that the pattern has, or no value for an impossible date or time. `words`
  // must hold size() registers.
  Scalar decode(std::span<const std::uint16_t> words) const;
  // Returns the registers for text of the form that decode() gives.
  std::vector<std::uint16_t> encode(const std::string& iso) const;

 private:
  // Where one field lies. Its value is the register divided by `divisor`, modulo `modulus`.
  struct Part {
    std::size_t field;  // An index into "YMDhms".
    unsigned word;      // The index of the register.
    unsigned divisor;
    unsigned modulus;
  };

  bool has(char letter) const;

  std::string text_;
  std::vector<Part> parts_;
  unsigned size_ = 0;
  bool is_bcd_ = false;
};

// These convert between seconds since 1970 and ISO 8601 text without a time zone. A time of 0 decodes to no value.
Scalar decode_unix_time(std::uint32_t seconds);
std::uint32_t unix_time_of(const std::string& iso);

}  // namespace modmux
