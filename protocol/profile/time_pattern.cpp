#include "protocol/profile/time_pattern.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <chrono>
#include <sstream>

#include "protocol/profile/bcd.hpp"

namespace modmux {
namespace {

namespace chrono = std::chrono;

// The letters stand for year, month, day, hour, minute and second, which is also the order of `TimeFields`.
constexpr std::string_view field_letters = "YMDhms";
constexpr unsigned short_year_base = 2000;    // A year below 100 counts from this one.
constexpr unsigned whole_register = 0x10000;  // As a modulus, it cuts nothing off.
constexpr unsigned max_pattern_registers = 16;
constexpr std::uint32_t seconds_per_day = 86400;

using TimeFields = std::array<unsigned, field_letters.size()>;

chrono::year_month_day date_in(const TimeFields& fields) {
  return chrono::year(static_cast<int>(fields[0])) / chrono::month(fields[1]) / chrono::day(fields[2]);
}

// Reads the numbers in the text into consecutive fields, beginning with the field at index `first`.
TimeFields fields_in(const std::string& iso, std::size_t first) {
  TimeFields fields{};
  std::istringstream text(iso);
  for (char separator = 0; first < fields.size() && text; ++first) text >> fields[first] >> separator;
  return fields;
}

}  // namespace

std::optional<TimePattern> TimePattern::parse(std::string_view text, bool has_date, bool is_bcd) {
  TimePattern pattern;
  pattern.text_ = text;
  pattern.is_bcd_ = is_bcd;
  bool are_letters_valid = true;
  const auto add = [&](char letter, unsigned divisor, unsigned modulus) {
    if (letter == '_') return;  // This marks a register or byte that is not used.
    are_letters_valid =
        are_letters_valid && field_letters.find(letter) != std::string_view::npos && !pattern.has(letter);
    pattern.parts_.push_back({field_letters.find(letter), pattern.size_, divisor, modulus});
  };
  std::istringstream words{std::string(text)};
  for (std::string word; words >> word; ++pattern.size_) {
    // Each word describes a register: "h" is all of it, "hm" its high and low byte, and "hhmm" is h * 100 + m.
    const bool is_decimal = word.size() == 4 && word[0] == word[1] && word[2] == word[3] && !is_bcd;
    if (word.size() > 2 && !is_decimal) return std::nullopt;
    const unsigned divisor = word.size() == 1 ? 1 : is_decimal ? 100 : 256;
    add(word.front(), divisor, whole_register);
    if (word.size() > 1) add(word.back(), /*divisor=*/1, /*modulus=*/divisor);
  }
  const bool has_time = pattern.has('h') && pattern.has('m');
  // Comparing with this count rejects stray fields, such as an hour without a minute, or a day in a time of day.
  const std::size_t expected_fields =
      (has_date ? 3U : 0U) + (has_time ? 2U : 0U) + (has_time && pattern.has('s') ? 1U : 0U);
  const bool has_required_fields = has_date ? pattern.has('Y') && pattern.has('M') && pattern.has('D') : has_time;
  if (!are_letters_valid || !has_required_fields || pattern.parts_.size() != expected_fields ||
      pattern.size_ > max_pattern_registers)
    return std::nullopt;
  return pattern;
}

bool TimePattern::has(char letter) const {
  return std::ranges::count(parts_, field_letters.find(letter), &Part::field) != 0;
}

Scalar TimePattern::decode(std::span<const std::uint16_t> words) const {
  assert(words.size() >= size_);
  TimeFields fields{};
  for (const Part& part : parts_) {
    const unsigned raw = words[part.word] / part.divisor % part.modulus;
    const auto number = is_bcd_ ? from_bcd(raw) : raw;
    if (!number) return {};
    fields[part.field] = *number;
  }
  auto& [year, month, day, hour, minute, second] = fields;
  if (year < 100) year += short_year_base;
  if (hour > 23 || minute > 59 || second > 59) return {};
  // The month and day are checked before ok(), since std::chrono keeps only their low byte.
  if (has('Y') && (year < 1970 || year > 9999 || month > 12 || day > 31 || !date_in(fields).ok())) return {};
  std::string text = has('Y') ? fmt::format("{}-{:02}-{:02}{}", year, month, day, has('h') ? "T" : "") : "";
  if (has('h')) text += fmt::format("{:02}:{:02}", hour, minute);
  return has('s') ? fmt::format("{}:{:02}", text, second) : text;
}

std::vector<std::uint16_t> TimePattern::encode(const std::string& iso) const {
  const TimeFields fields = fields_in(iso, has('Y') ? 0 : field_letters.find('h'));
  std::vector<std::uint16_t> words(size_);
  for (const Part& part : parts_) {
    // A year that shares its register has no room for the century.
    const bool is_short_year = part.field == 0 && (part.divisor > 1 || part.modulus < whole_register);
    const unsigned number = fields[part.field] - (is_short_year ? short_year_base : 0);
    words[part.word] =
        static_cast<std::uint16_t>(words[part.word] + (is_bcd_ ? to_bcd(number) : number) * part.divisor);
  }
  return words;
}

Scalar decode_unix_time(std::uint32_t seconds) {
  if (seconds == 0) return {};
  const chrono::year_month_day date{chrono::sys_days(chrono::days(seconds / seconds_per_day))};
  return fmt::format("{}-{:02}-{:02}T{:02}:{:02}:{:02}", int{date.year()}, unsigned{date.month()}, unsigned{date.day()},
                     seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
}

std::uint32_t unix_time_of(const std::string& iso) {
  const TimeFields fields = fields_in(iso, /*first=*/0);
  const auto days = static_cast<std::uint32_t>(chrono::sys_days(date_in(fields)).time_since_epoch().count());
  return days * seconds_per_day + fields[3] * 3600 + fields[4] * 60 + fields[5];
}

}  // namespace modmux
