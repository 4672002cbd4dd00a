#include "gateway/tags/tag.hpp"

#include <fmt/core.h>

namespace modmux::tags {

std::string type_of(const Point& point) {
  const Layout& layout = *point.layout;
  std::string type(to_string(layout.type));
  // A bit_count of 0 means that the value is no bit field.
  if (layout.bit_count == 1) type += fmt::format(" bit {}", layout.lowest_bit);
  if (layout.bit_count > 1)
    type += fmt::format(" bits {}-{}", layout.lowest_bit, layout.lowest_bit + layout.bit_count - 1);
  if (layout.type == PointType::clock || layout.type == PointType::time_of_day) type += " " + layout.pattern.text();
  if (layout.swaps_bytes) type += " swapped-bytes";
  if (point.active_low) type += " inverted";
  if (layout.offset != 0) type += fmt::format(" offset {}", layout.offset);
  return type;
}

std::string legend_of(const Names& names, bool are_bits) {
  std::string legend;
  for (const auto& [code, text] : names)
    legend += fmt::format("{}{}{} = {}", legend.empty() ? "" : " | ", are_bits ? "bit " : "", code, text);
  return legend;
}

std::string legend_of(const Point& point) {
  if (point.enumeration) return legend_of(*point.enumeration, /*are_bits=*/false);
  return point.flags ? legend_of(*point.flags, /*are_bits=*/true) : "";
}

bool can_be_tagged(const Point& point) {
  return point.is_read() && !point.layout->has_non_adjacent_words() && !point.exponent &&
         (!point.formula || point.formula->only_filters_self());
}

}  // namespace modmux::tags
