#include "config/import/spellings.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <utility>

#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

using enum PointType;

constexpr std::string_view digits = "0123456789";
// The last holding register in six-digit Modicon numbering.
constexpr unsigned largest_written_address = 465'536;
constexpr unsigned highest_written_bit = 15;
// No type with its order is this long, and the search for one tries every start of the text.
constexpr std::size_t max_written_type_size = 64;

struct TypeNames {
  PointType type;
  std::string_view names;  // Space-separated, in the form that normalized() gives.
};

constexpr auto type_names = std::to_array<TypeNames>({
    {u16,
     "u16 uint16 uint16t ui16 unsigned16 unsignedint16 ushort unsignedshort word uword 16bit 16bitunsigned "
     "16bitunsignedinteger unsigned16bit int16u bitfield16 bit16 bits16 16bitflags bitmap bitfield bitmask enum enum16 "
     "acc16 hex"},
    {s16,
     "s16 i16 int16 int16t sint16 si16 signed16 signedint16 short signedshort sword 16bitsigned 16bitsignedinteger "
     "signed16bit int16s sunssf"},
    {u32,
     "u32 uint32 uint32t ui32 unsigned32 unsignedint32 ulong unsignedlong udint dword udword 32bitunsigned "
     "32bitunsignedinteger unsigned32bit int32u bitfield32 bit32 bits32 32bitflags enum32 acc32"},
    {s32,
     "s32 i32 int32 int32t sint32 si32 signed32 signedint32 long signedlong dint 32bitsigned 32bitsignedinteger "
     "signed32bit int32s"},
    {u64, "u64 uint64 uint64t unsigned64 ulint qword int64u acc64"},
    {s64, "s64 i64 int64 int64t sint64 signed64 lint"},
    {f32, "f32 float float32 fp32 real real32 single ieee754 ieee754float floatieee754 32bitfloat floatingpoint"},
    {f64, "f64 double float64 fp64 lreal real64"},
    {bcd16, "bcd bcd16"},
    {bcd32, "bcd32"},
    {string, "string str ascii char chars text utf8"},
});

// Removes the first of the prefixes that `text` begins with, and trims the rest. Returns whether there was one.
bool take_prefix(std::string_view& text, std::initializer_list<std::string_view> prefixes) {
  const auto* found = std::ranges::find_if(prefixes, [&](std::string_view each) { return text.starts_with(each); });
  if (found != prefixes.end()) text = trimmed(text.substr(found->size()));
  return found != prefixes.end();
}

std::optional<unsigned> whole_number(std::string_view text, int base) {
  unsigned number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  return error == std::errc{} && end == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

// Parses one address in lower case, and sets `is_hexadecimal` if a prefix or suffix marks it so.
std::optional<unsigned> address_in(std::string_view text, bool& is_hexadecimal) {
  text = trimmed(text);
  take_prefix(text, {"'"});  // Spreadsheets mark a number as text with an apostrophe.
  if (take_prefix(text, {"0x", "x", "$", "&h", "16#"})) is_hexadecimal = true;
  if (text.ends_with('h')) is_hexadecimal = true;
  if (is_hexadecimal) return whole_number(text.substr(0, text.find_last_not_of(" h") + 1), 16);
  std::string plain(text);
  const std::size_t last_non_digit = plain.find_last_not_of(digits);
  const std::size_t first_non_digit = plain.find_first_not_of(digits);
  if (last_non_digit == std::string::npos) return whole_number(plain, 10);
  // The only non-digits allowed are those that a spreadsheet adds: a thousands separator, or the mark in "16.0".
  const std::string separator = plain.substr(first_non_digit, last_non_digit + 1 - first_non_digit);
  // U+00A0 and U+202F are no-break spaces. A plain space cannot be in the list, which spaces separate.
  const bool is_separator = is_one_of(separator, ". , ' \u00A0 \u202F") || separator == " ";
  if (!is_separator || first_non_digit == 0) return std::nullopt;
  // A thousands separator has three digits after it, and up to three before it.
  const bool separates_thousands = plain.size() - last_non_digit == 4 && first_non_digit <= 3;
  if (separates_thousands) return whole_number(plain.erase(first_non_digit, separator.size()), 10);
  // Otherwise it is a decimal mark, which only zeros may follow.
  return plain.find_first_not_of('0', last_non_digit + 1) == std::string::npos
             ? whole_number(plain.substr(0, first_non_digit), 10)
             : std::nullopt;
}

// Looks up a normalized type name that has no order at its end.
std::optional<WrittenType> plain_type(const std::string& name) {
  for (const auto& [type, names] : type_names) {
    if (is_one_of(name, names)) return WrittenType{type};
  }
  if (is_one_of(name, "uint unsigned unsignedint unsignedinteger rawhex"))
    return WrittenType{.type = u16, .has_no_width = true};
  if (is_one_of(name, "int integer signed signedint signedinteger"))
    return WrittenType{.type = s16, .has_no_width = true};
  if (is_one_of(name, "u8 uint8 uint8t byte usint 8bitflags")) return WrittenType{.type = u16, .bit_count = 8};
  if (is_one_of(name, "s8 i8 int8 int8t")) return WrittenType{.type = s16, .bit_count = 8};
  if (is_one_of(name, "bit bool boolean coil")) return WrittenType{.type = u16, .bit_count = 1};
  // What remains are names with a size in them, such as "4bit" and "string16".
  const std::size_t number_at = name.find_first_of(digits);
  if (number_at == std::string::npos) return std::nullopt;
  const auto bits = name.ends_with("bit") ? whole_number(name.substr(0, name.size() - 3), 10) : std::nullopt;
  if (bits && *bits > 0 && *bits < 16) return WrittenType{.type = u16, .bit_count = *bits};
  const auto size = whole_number(name.substr(number_at), 10);
  if (size && is_one_of(name.substr(0, number_at), "string str ascii char"))
    return WrittenType{.type = string, .size = *size};
  return std::nullopt;
}

}  // namespace

std::string normalized(std::string_view text) {
  std::string word = lower_case(text);
  // Bytes from 0x80 up are parts of UTF-8 characters, and are kept for headings in other languages.
  std::erase_if(word, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
  for (std::size_t at = 0; (at = word.find(no_break_space, at)) != std::string::npos;)
    word.erase(at, no_break_space.size());
  return word;
}

bool is_one_of(std::string_view word, std::string_view words) {
  if (word.empty() || word.find(' ') != std::string_view::npos) return false;
  for (std::size_t at = 0; (at = words.find(word, at)) != std::string_view::npos; ++at) {
    const std::size_t end = at + word.size();
    if ((at == 0 || words[at - 1] == ' ') && (end == words.size() || words[end] == ' ')) return true;
  }
  return false;
}

bool mentions_any_of(std::string_view text, std::string_view words) {
  const std::string all = normalized(text);
  for (std::size_t at = 0; at < words.size();) {
    const std::string_view word = words.substr(at, words.find(' ', at) - at);
    if (all.find(word) != std::string::npos) return true;
    at += word.size() + 1;
  }
  return false;
}

std::vector<std::string> words_in(std::string_view text) {
  std::vector<std::string> words(1);
  for (const char letter : lower_case(text)) {
    const auto byte = static_cast<unsigned char>(letter);
    if (byte >= 0x80 || std::isalnum(byte) != 0) {
      words.back() += letter;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (words.back().empty()) words.pop_back();
  return words;
}

std::optional<WrittenAddress> parse_written_address(std::string_view text, bool is_hexadecimal) {
  std::string rest = lower_case(text);
  WrittenAddress address{.is_hexadecimal = is_hexadecimal};
  if (const std::size_t dot = rest.find(".b"); dot != std::string::npos) {
    address.bit = whole_number(rest.substr(dot + 2), 10);
    if (!address.bit || *address.bit > highest_written_bit) return std::nullopt;
    rest.erase(dot);
  }
  // The text of a range's last address, which follows one of these marks. U+2013 is the en dash.
  std::optional<std::string> last;
  for (const std::string_view dash : {"~", "..", "-", "\u2013"}) {
    const std::size_t at = rest.find(dash);
    if (at == std::string::npos || last) continue;
    last = rest.substr(at + dash.size());
    rest.erase(at);
  }
  const auto first = address_in(rest, address.is_hexadecimal);
  const auto end = last ? address_in(*last, address.is_hexadecimal) : first;
  if (!first || !end || *end < *first || *end > largest_written_address) return std::nullopt;
  address.first = *first;
  address.count = last ? *end - *first + 1 : 0;
  return address;
}

bool parse_order(std::string_view text, WrittenType& type) {
  const std::string name = normalized(text);
  const bool swaps_words =
      is_one_of(name, "sw ws cdab swap swapped wordswap wordswapped lowfirst lowwordfirst lswfirst lohi lsw");
  const bool swaps_both = is_one_of(name, "le dcba littleendian");
  const bool swaps_bytes = is_one_of(name, "sb badc byteswap byteswapped");
  // The last list names Modbus's own big-endian order, in which nothing is swapped.
  if (!swaps_words && !swaps_both && !swaps_bytes &&
      !is_one_of(name, "be abcd bigendian highfirst highwordfirst mswfirst hilo msw"))
    return false;
  type.low_word_first = swaps_words || swaps_both;
  type.low_byte_first = swaps_bytes || swaps_both;
  return true;
}

std::optional<WrittenType> parse_written_type(std::string_view text) {
  const std::string name = normalized(text.substr(0, max_written_type_size));
  // Finds the longest start of the name that is a type, such that the rest is empty or an order.
  for (std::size_t size = name.size(); size > 0; --size) {
    auto type = plain_type(name.substr(0, size));
    if (type && (size == name.size() || parse_order(name.substr(size), *type))) return type;
  }
  return std::nullopt;
}

std::optional<Table> parse_table(std::string_view text) {
  // Without its point, a fraction such as 0.1 would read as a function code.
  if (text.starts_with("0.")) return std::nullopt;
  // In a list such as "03/06", the first item is taken to be the function that reads.
  std::string name = normalized(text.substr(0, text.find_first_of("/,;")));
  if (mentions_any_of(name, "discrete inputstatus") || is_one_of(name, "di 1x")) return Table::discrete;
  if (mentions_any_of(name, "coil") || name == "0x") return Table::coil;
  if (mentions_any_of(name, "holding halteregister") || is_one_of(name, "hold hr 4x")) return Table::holding;
  if (name.starts_with("input") || mentions_any_of(name, "inputreg eingangsreg") || is_one_of(name, "ir 3x"))
    return Table::input;
  std::string_view code = name;
  take_prefix(code, {"functioncode", "function", "fc", "0x"});
  // The code may be written as "03H". Codes 1 to 4 are the same in both bases, and are the values of Table.
  const auto function = whole_number(code.substr(0, code.find('h')), 10);
  return function && *function >= 1 && *function <= 4 ? std::optional(static_cast<Table>(*function)) : std::nullopt;
}

std::optional<double> parse_written_number(std::string_view text, char decimal_mark) {
  // U+2212 is the minus sign, and U+2013 the en dash.
  const bool is_negative = take_prefix(text, {"-", "\u2212", "\u2013"});
  take_prefix(text, {"+"});
  std::string plain(text);
  const std::size_t mark = plain.find_first_of(".,");
  // This is the shape of "1,000": one to three digits without a leading zero, the mark, and exactly three digits.
  const bool may_be_thousands = mark != std::string::npos && mark >= 1 && mark <= 3 && plain.size() == mark + 4 &&
                                plain[0] != '0' && plain.find_first_not_of(digits, mark + 1) == std::string::npos;
  if (may_be_thousands && decimal_mark == 0)
    throw UnusableEntry(fmt::format("'{}' may have a decimal mark or a thousands separator; write it without", text));
  if (may_be_thousands && plain[mark] != decimal_mark) plain.erase(mark, 1);
  std::ranges::replace(plain, ',', '.');
  const auto number = parse_real(plain);
  if (!number || !std::isfinite(*number)) return std::nullopt;
  return is_negative ? -*number : *number;
}

std::optional<WrittenFactor> parse_written_factor(std::string_view text, char decimal_mark) {
  // SMA's formats FIX0 to FIX4 give the number of decimal places.
  if (const auto places = text.starts_with("FIX") ? whole_number(text.substr(3), 10) : std::nullopt)
    return WrittenFactor{1 / std::pow(10.0, *places), /*is_explicit=*/true};
  // U+00F7 is the division sign, and U+00D7 the multiplication sign.
  const bool divides = take_prefix(text, {"1/", "1 /", "/", "\u00F7"});
  const bool multiplies = take_prefix(text, {"x", "X", "*", "\u00D7"});
  const bool is_power = take_prefix(text, {"10^"});
  const std::string_view number_text = text.substr(0, text.find_first_not_of("0123456789.,+-"));
  // The whole text is tried first, so that the "e-3" of "1e-3" is not taken for a unit.
  auto number = parse_written_number(text, decimal_mark);
  const std::string_view unit = number ? "" : trimmed(text.substr(number_text.size()));
  if (!number) number = parse_written_number(number_text, decimal_mark);
  // Rejects "1:10" and "1e-1V", which must not be read as 1 followed by a unit. The escapes are the superscripts of
  // minus, 1, 2 and 3.
  std::string_view rest = unit;
  const bool number_continues =
      (!unit.empty() && digits.find(unit[0]) != std::string_view::npos) ||
      take_prefix(rest, {"^", ":", "*", "\u207B", "\u00B9", "\u00B2", "\u00B3", "e-", "E-", "e+", "E+"});
  // A spreadsheet may have turned a factor such as "1.10" into the date "01. Okt".
  const bool is_date = !unit.empty() && number_text.ends_with('.');
  if (!number || number_continues || is_date || (divides && *number == 0)) return std::nullopt;
  return WrittenFactor{divides    ? 1 / *number
                       : is_power ? std::pow(10.0, *number)
                                  : *number,
                       divides || is_power || (multiplies && std::abs(*number) < 1), std::string(unit)};
}

bool is_legend_or_range(std::string_view text) {
  take_prefix(text, {"-", "["});
  const std::size_t end = text.find_first_not_of(digits);
  if (end == 0 || end == std::string_view::npos) return false;
  std::string_view rest = trimmed(text.substr(end));
  // "1=0.1V" and "1:10" give a factor.
  const bool has_codes = take_prefix(rest, {"=", ":"});
  const bool begins_with_digit = !rest.empty() && digits.find(rest.front()) != std::string_view::npos;
  return has_codes ? !begins_with_digit : take_prefix(rest, {"-", "~", "..", "\u2013", "\u2026", "to "});
}

bool is_power_of_ten(double number) {
  constexpr double tolerance = 1e-9;
  return number > 0 && std::abs(std::log10(number) - std::round(std::log10(number))) < tolerance;
}

std::optional<std::string> factor_mentioned_in(std::string_view text) {
  for (const std::string& word : words_in(text)) {
    if (is_one_of(word, "tenths hundredths thousandths zehntel hundertstel divided multiplied scaled")) return word;
  }
  const std::string plain = replaced(replaced(lower_case(text), "\u00D7", "*"), "\u00F7", "/");
  constexpr std::string_view number_characters = "0123456789.,";
  for (std::size_t at = 0; (at = plain.find_first_of(digits, at)) != std::string::npos;) {
    const std::size_t start = std::exchange(at, std::min(plain.find_first_not_of(number_characters, at), plain.size()));
    const std::size_t end = plain.find_last_of(digits, at - 1) + 1;
    const auto number = parse_real(replaced(plain.substr(start, end - start), ",", "."));
    // A list such as "0,100" is no fraction.
    if (!number || *number == 1 || !is_power_of_ten(*number) || (*number < 1 && plain[end - 1] != '1')) continue;
    const std::string_view before = trimmed(std::string_view(plain).substr(0, start));
    // An "x" at the end of a word, as in "max 100", multiplies nothing, and nor does that of "0x10".
    const bool has_x = before.ends_with('x') &&
                       (before.size() == 1 || std::isalnum(static_cast<unsigned char>(before[before.size() - 2])) == 0);
    const bool has_operator = has_x || before.ends_with('*') || before.ends_with('/');
    if (has_operator || *number < 1)
      return fmt::format("{}{}", has_operator ? before.substr(before.size() - 1) : "", *number);
  }
  return std::nullopt;
}

std::string standard_unit(std::string_view text) {
  std::string name = lower_case(text);
  std::erase(name, ' ');
  // Vendors also use the unit column for a format, or for "SF" to mark a scale factor.
  if (is_one_of(name, "- -- --- / \\ n/a na none null ascii hex sf")) return "";
  if (is_one_of(name, "°c c° \u2103 ºc degc oc celsius degreescelsius")) return "°C";
  if (is_one_of(name, "vac vdc volt volts")) return "V";
  if (is_one_of(name, "aac adc amp amps")) return "A";
  if (is_one_of(name, "watt watts")) return "W";
  // Units with the prefix m or M are left out: mW and MW differ only in case, and by a factor of a billion.
  for (const std::string_view unit : {"V", "A", "W", "kW", "Wh", "kWh", "VA", "kVA", "VAh", "kVAh", "var", "kvar",
                                      "varh", "kvarh", "Hz", "Ah", "min"}) {
    if (name == lower_case(unit)) return std::string(unit);
  }
  return std::string(text);
}

}  // namespace modmux::importing
