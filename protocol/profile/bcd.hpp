#pragma once

#include <cstdint>
#include <optional>

// Converts binary-coded decimal, which has one decimal digit in every four bits.
namespace modmux {

// Returns nothing if a digit is above 9.
inline std::optional<std::uint32_t> from_bcd(std::uint32_t digits) {
  std::uint32_t number = 0;
  for (std::uint32_t weight = 1; digits != 0; digits >>= 4U, weight *= 10) {
    if ((digits & 0xFU) > 9) return std::nullopt;
    number += (digits & 0xFU) * weight;
  }
  return number;
}

inline std::uint32_t to_bcd(std::uint32_t number) {
  std::uint32_t digits = 0;
  for (unsigned shift = 0; shift < 32; shift += 4, number /= 10) digits |= number % 10 << shift;
  return digits;
}

}  // namespace modmux
