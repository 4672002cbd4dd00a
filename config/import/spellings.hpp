#pragma once

#include "config/import/register_map.hpp"

// Parses the many ways in which vendors and spreadsheets write addresses, types, tables, numbers and units. A parser
// that returns an optional returns nothing for text that it does not recognize.
namespace modmux::importing {

// Returns the text in lower case, without spaces and ASCII punctuation: "Data Type:" becomes "datatype".
std::string normalized(std::string_view text);
// Returns whether `word` equals one of the space-separated `words`.
bool is_one_of(std::string_view word, std::string_view words);
// Returns whether one of the space-separated `words` occurs anywhere in normalized(text).
bool mentions_any_of(std::string_view text, std::string_view words);

// Splits the text, in lower case, at everything but letters and digits.
std::vector<std::string> words_in(std::string_view text);

struct WrittenAddress {
  unsigned first = 0;
  unsigned count = 0;           // The number of registers if a range was written, or else 0.
  std::optional<unsigned> bit;  // The bit number, as in "5.b8".
  bool is_hexadecimal = false;
};

// Parses an address such as "16", "0x10", "10H", "30,001", "7~14" or "5.b8". With `is_hexadecimal`, bare digits are
// hexadecimal too.
std::optional<WrittenAddress> parse_written_address(std::string_view text, bool is_hexadecimal);

struct WrittenType {
  PointType type = PointType::u16;
  unsigned bit_count = 0;  // 0 unless the type is narrower than a register.
  unsigned size = 0;  // The number in a type such as "string16": characters to some makers, and registers to others.
  bool has_no_width = false;           // Set for a name such as "int", which may mean 16 or 32 bits.
  std::optional<bool> low_word_first;  // Empty if the name gives no order.
  bool low_byte_first = false;
};

// Parses a type such as "UINT16", "S32", "DWORD" or "4bit". An order may follow it, as in "floatsw".
std::optional<WrittenType> parse_written_type(std::string_view text);
// Sets the word and byte order of `type` from text such as "CDAB" or "low word first". Returns false, and leaves `type`
// alone, if the text names no order.
bool parse_order(std::string_view text, WrittenType& type);

// Parses a table's name or the function code that reads it: "Input", "4x", "FC03" or "03/06".
std::optional<Table> parse_table(std::string_view text);

// Parses a number such as "0.1", "0,1" or "1e-3". `decimal_mark` decides whether "1,000" is one or a thousand. If it is
// 0, for unknown, such a number throws UnusableEntry.
std::optional<double> parse_written_number(std::string_view text, char decimal_mark);

struct WrittenFactor {
  double number = 1;
  // Whether the text itself says how the factor applies, as "1/10" and "x0.1" do. `number` is then the multiplier.
  // "x10" does not: it often says that the register holds ten times the value.
  bool is_explicit = false;
  std::string unit;  // The text after the number, such as the "V" of "0.1V".
};

// Parses a factor such as "0.1", "1/10", "x10", "10^-2" or "0.1V". It throws as parse_written_number() does.
std::optional<WrittenFactor> parse_written_factor(std::string_view text, char decimal_mark);

// Whether a cell lists codes or gives a range, as "0=Off;1=On" and "0-100" do.
bool is_legend_or_range(std::string_view text);
bool is_power_of_ten(double number);
// Returns the part of a remark that may give a factor, such as the "x10" of "Temperature x10" or the "0.1V" of "in
// 0.1V".
std::optional<std::string> factor_mentioned_in(std::string_view text);

// Returns a unit's standard spelling: "kWh" for "kwh", and "°C" for "℃". A placeholder such as "-" or "n/a" gives "",
// and an unknown unit is returned unchanged.
std::string standard_unit(std::string_view text);

}  // namespace modmux::importing
