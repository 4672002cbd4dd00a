#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace modmux {

// Makes untrusted text safe to show, as valid UTF-8 on one line. Control characters and malformed bytes become U+FFFD.
std::string printable(std::string_view text);

void append_utf8(std::string& text, char32_t code_point);

// Text copied from a web page often has this character in place of a space.
inline constexpr std::string_view no_break_space = "\u00A0";
// Removes spaces, tabs and no-break spaces from both ends.
std::string_view trimmed(std::string_view text);
std::string lower_case(std::string_view text);
// Returns the text with every `from`, which must not be empty, replaced by `to`.
std::string replaced(std::string_view text, std::string_view from, std::string_view to);

// Parses a decimal or hexadecimal integer, such as "35100" or "0x891C". Only spaces may surround it.
std::optional<std::int64_t> parse_integer(std::string_view text);
// Parses a number such as "0.1" or "-2e3". Only spaces may surround it.
std::optional<double> parse_real(std::string_view text);
// Begins the text with a capital, and ends it with a full stop unless it already ends a sentence.
std::string as_sentence(std::string text);

}  // namespace modmux
