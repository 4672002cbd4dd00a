#include "protocol/sunspec/field.hpp"

#include <fmt/core.h>

#include <cmath>

#include "protocol/base/bytes.hpp"

namespace modmux::sunspec {
namespace {

// The raw values that a SunSpec type can hold, and the one that it reserves for "not implemented".
struct Limits {
  double min;
  double max;
  std::uint32_t not_implemented;
};

Limits limits_of(Type type) {
  switch (type) {
    case Type::s16:
    case Type::factor:
    case Type::pad: return {-0x7FFF, 0x7FFF, 0x8000};
    case Type::u32:
    case Type::bits32: return {0, 0xFFFFFFFE, 0xFFFFFFFF};
    case Type::acc32: return {0, 0xFFFFFFFE, 0};
    default: return {0, 0xFFFE, 0xFFFF};
  }
}

std::vector<std::uint16_t> encode_string(unsigned size, const Scalar& value) {
  Bytes bytes;
  if (const auto* text = std::get_if<std::string>(&value)) {
    // Only ASCII is kept. Clients decode UTF-8, and would fail on a multi-byte character cut off at the field's end.
    for (const char c : *text)
      bytes.push_back(static_cast<unsigned char>(c) < 0x80 ? static_cast<std::uint8_t>(c) : '?');
  } else if (has_value(value)) {
    // Some devices give their serial number or version as a number.
    const std::string digits = fmt::format("{}", std::get<double>(value));
    bytes.assign(digits.begin(), digits.end());
  }
  bytes.resize(std::size_t{2} * size);
  std::vector<std::uint16_t> words(size);
  for (std::size_t i = 0; i < size; ++i) words[i] = word_at(bytes, 2 * i);
  return words;
}

// Returns the lowest power of ten, from `finest` up, at which `largest` scales to no more than `limit`.
int factor_to_fit(double largest, double limit, int finest) {
  constexpr int highest_factor = 10;  // SunSpec allows no larger scale factor.
  int factor = finest;
  while (factor < highest_factor && largest > limit * std::pow(10.0, factor)) ++factor;
  return factor;
}

}  // namespace

std::vector<std::uint16_t> encode(const Slot& slot, int factor, const Scalar& value) {
  if (slot.type == Type::string) return encode_string(slot.size(), value);
  const Limits limits = limits_of(slot.type);
  std::uint32_t raw = limits.not_implemented;
  if (const auto* number = std::get_if<double>(&value)) {
    const double scaled = std::round(*number * std::pow(10.0, -factor));
    if (scaled >= limits.min && scaled <= limits.max) raw = static_cast<std::uint32_t>(std::llround(scaled));
  }
  if (slot.size() == 1) return {static_cast<std::uint16_t>(raw)};
  return {static_cast<std::uint16_t>(raw >> 16U), static_cast<std::uint16_t>(raw)};
}

Scalar translate(const Source& source, const Scalar& value) {
  if (source.kind == Source::number) return value;
  const auto* number = std::get_if<double>(&value);
  // A state code or a word of event bits has at most 32 bits.
  if (number == nullptr || std::abs(*number) > 0xFFFFFFFF) return {};
  const std::int64_t code = std::llround(*number);
  if (source.kind == Source::states) {
    const auto state = source.table.find(code);
    return state == source.table.end() ? Scalar{} : static_cast<double>(state->second);
  }
  std::uint32_t events = 0;
  for (const auto& [own_bit, standard_bit] : source.table) {
    events |= (static_cast<std::uint32_t>(code) >> own_bit & 1U) << standard_bit;
  }
  return static_cast<double>(events);
}

int scale_factor(std::string_view factor_name, double watts) {
  constexpr double headroom = 2;          // This allows for overload, and for arrays larger than their inverter.
  constexpr double lowest_dc_volts = 40;  // Current is highest at the lowest voltage.
  constexpr double lowest_ac_volts = 120;
  constexpr double lifetime_hours = 40 * 4000.0;  // Forty years of 4000 hours at full power.
  const auto is = [&](auto... names) { return ((factor_name == names) || ...); };
  // These factors do not depend on the rating. For example, -2 gives steps of 0.01 Hz.
  if (is("Hz_SF")) return -2;
  if (is("PFRtg_SF")) return -3;
  if (is("V_SF", "DCV_SF", "InBatV_SF", "PF_SF", "Tmp_SF", "ChaState_SF", "MinRsvPct_SF", "InOutWRte_SF")) return -1;
  if (is("WMaxLimPct_SF", "OutPFSet_SF", "VArPct_SF", "AhrRtg_SF", "StorAval_SF", "WChaDisChaGra_SF")) return 0;
  if (is("WHRtg_SF")) return 2;
  if (is("DCA_SF")) return factor_to_fit(watts * headroom / lowest_dc_volts, limits_of(Type::u16).max, /*finest=*/-2);
  // AC currents are signed in the meter models, so the signed limit is used for all of them.
  if (is("A_SF", "ARtg_SF"))
    return factor_to_fit(watts * headroom / lowest_ac_volts, limits_of(Type::s16).max, /*finest=*/-2);
  if (is("WH_SF", "DCWH_SF", "TotWh_SF", "TotVAh_SF", "TotVArh_SF")) {
    return factor_to_fit(watts * lifetime_hours, limits_of(Type::acc32).max, /*finest=*/0);
  }
  // The remaining factors scale powers, in W, VA or var.
  return factor_to_fit(watts * headroom, limits_of(Type::s16).max, /*finest=*/0);
}

}  // namespace modmux::sunspec
