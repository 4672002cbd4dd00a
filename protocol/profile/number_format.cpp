#include "protocol/profile/number_format.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace modmux {
namespace {

std::vector<std::uint16_t> words_of(const NumberFormat& format, std::uint64_t raw) {
  std::vector<std::uint16_t> words;
  for (; words.size() < format.size(); raw >>= 16U) words.push_back(static_cast<std::uint16_t>(raw));
  if (!format.has_low_word_first) std::ranges::reverse(words);
  return words;
}

std::uint64_t bits_of_float(PointType type, double number) {
  return type == PointType::f32 ? std::bit_cast<std::uint32_t>(static_cast<float>(number))
                                : std::bit_cast<std::uint64_t>(number);
}

}  // namespace

std::optional<std::vector<std::uint16_t>> NumberFormat::encode(double value) const {
  // Adding zero turns -0 into 0.
  const double number = value / scale + 0.0;
  if (!std::isfinite(number)) return std::nullopt;
  if (type == PointType::f32 && std::abs(number) > std::numeric_limits<float>::max()) return std::nullopt;
  if (is_float(type)) return words_of(*this, bits_of_float(type, number));
  const double whole = std::round(number);
  const double above_highest = std::exp2(16 * size() - (is_signed(type) ? 1 : 0));
  if (whole >= above_highest || whole < (is_signed(type) ? -above_highest : 0)) return std::nullopt;
  return words_of(*this, whole < 0 ? static_cast<std::uint64_t>(static_cast<std::int64_t>(whole))
                                   : static_cast<std::uint64_t>(whole));
}

std::vector<std::uint16_t> NumberFormat::marker() const {
  if (is_float(type)) return words_of(*this, bits_of_float(type, std::numeric_limits<double>::quiet_NaN()));
  return words_of(*this, is_signed(type) ? std::uint64_t{1} << (16 * size() - 1) : ~std::uint64_t{0});
}

}  // namespace modmux
