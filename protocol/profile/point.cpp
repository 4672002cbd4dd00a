#include "protocol/profile/point.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cassert>
#include <cmath>

namespace modmux {
namespace {

// Returns a value as the whole number by which codes and flags are looked up. The clamp keeps the conversion to an
// integer from overflowing.
std::int64_t code_of(double value) { return std::llround(std::clamp(value, -1e15, 1e15)); }

}  // namespace

std::vector<std::size_t> Point::inputs() const {
  std::vector<std::size_t> all = when ? when->points() : std::vector<std::size_t>{};
  if (exponent) std::ranges::copy(exponent->points(), std::back_inserter(all));
  if (formula) std::ranges::copy(formula->points(), std::back_inserter(all));
  return all;
}

std::string Point::text_for(double value) const {
  assert(enumeration != nullptr);
  const auto found = enumeration->find(code_of(value));
  return found != enumeration->end() ? found->second : fmt::format("Unknown ({})", code_of(value));
}

bool Point::has_text_for(double value) const { return enumeration && enumeration->contains(code_of(value)); }

std::vector<std::string> Point::active_flags(double value) const {
  assert(flags != nullptr);
  const auto word = static_cast<std::uint32_t>(code_of(value));
  std::vector<std::string> active;
  for (unsigned bit = 0; bit < 32; ++bit) {
    const bool set = (word >> bit & 1U) != 0;
    if (const auto named = flags->find(bit); named != flags->end()) {
      if (set != active_low) active.push_back(named->second);
    } else if (set && !active_low) {
      // Where 0 means active, the unused bits would all seem active, so unnamed bits are not reported there.
      active.push_back(fmt::format("Bit {}", bit));
    }
  }
  return active;
}

std::vector<std::string> Point::active_alarms(double value) const {
  if (std::ranges::count(alarm_codes, code_of(value)) != 0) return {label + ": " + display(value)};
  // An enumeration raises alarms only through `alarm_codes`, since a code other than 0 need not be a fault.
  if (!alarm || enumeration) return {};
  if (!flags)
    return value == 0 ? std::vector<std::string>{} : std::vector{boolean ? label : label + ": " + display(value)};
  std::vector<std::string> alarms = active_flags(value);
  // An unnamed bit says nothing by itself, so it gets the point's label.
  for (std::string& name : alarms) {
    if (name.starts_with("Bit ")) name = fmt::format("{}: {}", label, name);
  }
  return alarms;
}

std::string Point::display(const Scalar& value, std::optional<int> decimal_places) const {
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  if (!has_value(value)) return "-";
  const double number = std::get<double>(value);
  if (boolean) return number != 0 ? "yes" : "no";
  if (enumeration) return text_for(number);
  if (!flags)
    return fmt::format("{:.{}f}{}{}", number, decimal_places.value_or(decimals), unit.empty() ? "" : " ", unit);
  const std::vector<std::string> active = active_flags(number);
  return active.empty() ? "none" : fmt::format("{}", fmt::join(active, ", "));
}

}  // namespace modmux
