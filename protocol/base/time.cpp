#include "protocol/base/time.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>

#include "protocol/base/text.hpp"

namespace modmux {

std::string to_string(Duration duration) {
  const auto is_multiple_of = [&](Duration unit) { return duration >= unit && duration % unit == 0s; };
  if (is_multiple_of(1h)) return fmt::format("{}h", duration / 1h);
  if (is_multiple_of(1min)) return fmt::format("{}min", duration / 1min);
  if (is_multiple_of(1s)) return fmt::format("{}s", duration / 1s);
  // Seven significant digits are enough to show, and hide the rounding error of the conversion.
  return fmt::format("{:.7g}ms", to_seconds(duration) * 1000);
}

std::optional<Duration> parse_duration(std::string_view text) {
  constexpr std::array<std::pair<std::string_view, Duration>, 7> units{
      {{"us", 1us}, {"ms", 1ms}, {"s", 1s}, {"sec", 1s}, {"m", 1min}, {"min", 1min}, {"h", 1h}}};
  // This is about 32 years, which keeps the nanoseconds of a Duration far from overflowing.
  constexpr double max_seconds = 1e9;
  constexpr double max_number = 1e9;  // In any unit.
  text = trimmed(text);
  if (text == "0") return 0s;
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed);
  // The range test is negated as a whole so that NaN fails it.
  if (error != std::errc{} || !(number >= 0 && number <= max_number)) return std::nullopt;
  const std::string unit = lower_case(trimmed({end, text.data() + text.size()}));
  for (const auto& [name, size] : units) {
    if (unit == name && number * to_seconds(size) <= max_seconds) return std::chrono::round<Duration>(number * size);
  }
  return std::nullopt;
}

}  // namespace modmux
