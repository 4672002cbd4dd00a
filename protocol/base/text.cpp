#include "protocol/base/text.hpp"

#include <array>
#include <cctype>
#include <charconv>

namespace modmux {
namespace {

constexpr char32_t replacement_character = 0xFFFD;

struct Utf8Character {
  char32_t code_point = replacement_character;
  std::size_t size = 1;
};

// Decodes the first character of `text`, which is not empty. A malformed sequence yields U+FFFD with a size of one
// byte.
Utf8Character first_character(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return {lead, 1};
  // The lead byte gives the size: 110xxxxx is two bytes, 1110xxxx three and 11110xxx four. The bytes that follow it are
  // 10xxxxxx, with six bits of the code point each.
  const std::size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC0 || lead > 0xF4 || text.size() < size) return {};
  char32_t code_point = lead & (0x7FU >> size);
  for (const char next : text.substr(1, size - 1)) {
    const auto byte = static_cast<unsigned char>(next);
    if ((byte & 0xC0U) != 0x80) return {};
    code_point = code_point << 6U | (byte & 0x3FU);
  }
  // A code point that would fit in fewer bytes is an overlong encoding, which UTF-8 forbids.
  constexpr std::array<char32_t, 5> smallest_of_size{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code_point >= 0xD800 && code_point <= 0xDFFF;
  if (code_point < smallest_of_size[size] || code_point > 0x10FFFF || surrogate) return {};
  return {code_point, size};
}

// These are Unicode's control characters: C0, DEL and C1.
bool is_control(char32_t code_point) { return code_point < 0x20 || (code_point >= 0x7F && code_point < 0xA0); }

}  // namespace

std::string printable(std::string_view text) {
  std::string clean;
  while (!text.empty()) {
    const Utf8Character next = first_character(text);
    append_utf8(clean, is_control(next.code_point) ? replacement_character : next.code_point);
    text.remove_prefix(next.size);
  }
  return clean;
}

void append_utf8(std::string& text, char32_t code_point) {
  const unsigned continuation_bytes = code_point < 0x80 ? 0 : code_point < 0x800 ? 1 : code_point < 0x10000 ? 2 : 3;
  // These are the first byte's marker bits, by the number of bytes that follow it. Each of those is 10xxxxxx.
  constexpr std::array<unsigned, 4> lead{0x00, 0xC0, 0xE0, 0xF0};
  text += static_cast<char>(lead[continuation_bytes] | code_point >> (6 * continuation_bytes));
  for (unsigned left = continuation_bytes; left > 0; --left) {
    text += static_cast<char>(0x80U | (code_point >> (6 * (left - 1)) & 0x3FU));
  }
}

std::optional<std::int64_t> parse_integer(std::string_view text) {
  text = trimmed(text);
  const bool hexadecimal = text.starts_with("0x") || text.starts_with("0X");
  if (hexadecimal) text.remove_prefix(2);
  std::int64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, hexadecimal ? 16 : 10);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::optional<double> parse_real(std::string_view text) {
  text = trimmed(text);
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::string_view trimmed(std::string_view text) {
  constexpr std::array<std::string_view, 3> spaces{" ", "\t", no_break_space};
  // The kinds of space may be mixed, so this repeats until a pass removes nothing.
  for (std::size_t previous_size = 0; previous_size != text.size();) {
    previous_size = text.size();
    for (const std::string_view space : spaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string replaced(std::string_view text, std::string_view from, std::string_view to) {
  std::string result;
  for (std::size_t at = 0; (at = text.find(from)) != std::string_view::npos; text.remove_prefix(at + from.size()))
    result.append(text.substr(0, at)).append(to);
  return result.append(text);
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return lower;
}

std::string as_sentence(std::string text) {
  if (!text.empty() && text[0] >= 'a' && text[0] <= 'z') text[0] = static_cast<char>(text[0] - 'a' + 'A');
  return text.ends_with('.') || text.ends_with('?') ? text : text + '.';
}

}  // namespace modmux
