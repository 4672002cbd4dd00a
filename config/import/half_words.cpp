#include "config/import/half_words.hpp"

#include <cmath>

#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// The name of a row that holds one word of a 32-bit value.
struct HalfName {
  std::string stem;
  bool is_low_word;
};

// Splits a name such as "Power H" or "Power (low word)" into its stem, "Power", and whether it is the low word. Returns
// nothing if the name does not end in such a word.
std::optional<HalfName> parse_half_name(std::string_view name) {
  for (const std::string_view ending : {" word", " word)", ")"}) {
    if (lower_case(name).ends_with(ending)) name.remove_suffix(ending.size());
  }
  const std::size_t gap = name.find_last_of(" _(");
  const std::string last = gap == std::string_view::npos ? "" : lower_case(name.substr(gap + 1));
  if (!is_one_of(last, "h hi high msw l lo low lsw")) return std::nullopt;
  return HalfName{std::string(trimmed(name.substr(0, gap))), last[0] == 'l'};
}

// Returns the scale of a 32-bit value, given the scales in the rows of its high and low word. A sheet may give the
// scale in one row or in both, or give the high word 65536 times as much. Any other pair, such as 10000 and 1, means
// that the words are not the halves of one binary number, and nothing is returned.
std::optional<double> joint_scale(double high, double low) {
  constexpr double rounding_tolerance = 1e-3;
  // A greater scale on the high word alone is taken for its decimal weight.
  constexpr double max_lone_high_scale = 10;
  if (high == low || high == 1 || std::abs(high / low - 65536) < rounding_tolerance) return low;
  return low == 1 && high <= max_lone_high_scale ? std::optional(high) : std::nullopt;
}

}  // namespace

bool join_halves(ImportedPoint& first, const std::vector<std::string_view>& first_names, const ImportedPoint& second,
                 const std::vector<std::string_view>& second_names) {
  const auto is_plain_register = [](const ImportedPoint& each) {
    return (each.type == PointType::u16 || each.type == PointType::s16) && each.bit_count == 0 && each.formula.empty();
  };
  if (!is_plain_register(first) || !is_plain_register(second) || first.table != second.table ||
      second.address != first.address + 1)
    return false;
  // With these units or labels, "high" and "low" are the two ends of a range, not two words.
  if (is_one_of(first.unit, "V Hz °C %") || mentions_any_of(first.label, "limit alarm protect warn threshold"))
    return false;
  for (const std::string_view first_name : first_names) {
    for (const std::string_view second_name : second_names) {
      const auto first_half = parse_half_name(first_name);
      const auto second_half = parse_half_name(second_name);
      if (!first_half || !second_half || normalized(first_half->stem) != normalized(second_half->stem) ||
          first_half->is_low_word == second_half->is_low_word)
        continue;
      const auto scale =
          first_half->is_low_word ? joint_scale(second.scale, first.scale) : joint_scale(first.scale, second.scale);
      if (!scale) return false;
      first.type = first.type == PointType::s16 || second.type == PointType::s16 ? PointType::s32 : PointType::u32;
      first.low_word_first = first_half->is_low_word;
      first.scale = *scale;
      if (first.unit.empty()) first.unit = second.unit;
      if (const auto label = parse_half_name(first.label)) first.label = label->stem;
      return true;
    }
  }
  return false;
}

}  // namespace modmux::importing
