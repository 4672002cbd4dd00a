#pragma once

#include <optional>
#include <vector>

#include "protocol/profile/layout.hpp"

namespace modmux {

// How the gateway puts a number into registers of its own: the registers times `scale` are the value.
struct NumberFormat {
  PointType type = PointType::u16;  // One of u16 to f64.
  double scale = 1;
  bool has_low_word_first = false;

  unsigned size() const { return registers_in(type); }
  // Returns the registers for the nearest number of the type, or nothing if the value lies outside the type's range.
  std::optional<std::vector<std::uint16_t>> encode(double value) const;
  // Returns the registers that stand for no value: NaN, the lowest signed or the highest unsigned number.
  std::vector<std::uint16_t> marker() const;
};

}  // namespace modmux
