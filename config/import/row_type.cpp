#include "config/import/row_type.hpp"

#include <fmt/core.h>

#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// A greater number in the length column is not taken for a length.
constexpr double max_plausible_length = 1000;

// Whether a remark says that its value is something else than an unsigned register.
bool hints_at_other_type(std::string_view remark) {
  if (remark.size() > 1 && remark[0] == '-' && remark[1] >= '1' && remark[1] <= '9') return true;
  return std::ranges::any_of(words_in(remark), [](const std::string& word) {
    // Without a width, most names of types are ordinary words too.
    const bool is_technical =
        word.find_first_of("0123456789") != std::string::npos || is_one_of(word, "signed float dword bcd");
    const auto type = is_technical ? parse_written_type(word) : std::nullopt;
    return type && type->type != PointType::u16;
  });
}

}  // namespace

bool RowType::is_lone_bit() const {
  const auto type = parse_written_type(cell(Column::type));
  return type && type->bit_count == 1 && !address_.bit && normalized(cell(Column::bit)).empty();
}

void RowType::set_for_bit_table(ImportedPoint& entry) const {
  // Many lists give every row the type of a register, but a sign, a width or a factor belongs to a real number.
  const auto type = parse_written_type(cell(Column::type));
  const auto factor = parse_written_factor(cell(Column::scale), /*decimal_mark=*/'.');
  if ((type && type->type != PointType::u16) || (factor && factor->number != 1 && factor->number != 0) ||
      address_.count > 1)
    throw UnusableEntry(
        fmt::format("it is a number, which the {} table cannot hold; see --table", to_string(entry.table)));
  entry.type = PointType::bit;
}

void RowType::set_for_register(ImportedPoint& entry, RegisterMap& map) const {
  const unsigned registers = address_.count != 0 ? address_.count : length();
  const WrittenType type = written_type(registers, map);
  entry.type = type.type;
  entry.low_word_first = type.low_word_first;
  entry.low_byte_first = type.low_byte_first;
  if (type.type == PointType::string) {
    entry.length = registers != 0 ? registers : string_length(type);
    if (entry.length == 0 || entry.length > max_read_count(entry.table))
      throw UnusableEntry("a string needs a length of 1 to 125 registers");
    return;
  }
  if (registers != 0 && registers != registers_in(type.type))
    throw UnusableEntry(fmt::format("{} registers are not one {}", registers, to_string(type.type)));
  set_bits(entry, type);
}

unsigned RowType::length() const {
  const auto last = parse_written_address(cell(Column::last), conventions_.is_hexadecimal);
  if (last && last->first >= address_.first) return last->first - address_.first + 1;
  const std::string_view written = cell(Column::length);
  // The parser of factors serves here, since it accepts a word after the number, as in "4 bytes".
  const auto length = parse_written_factor(written, /*decimal_mark=*/'.');
  if (!length || length->number < 1 || length->number > max_plausible_length) return 0;
  const auto number = static_cast<unsigned>(length->number);
  return conventions_.counts_bytes || mentions_any_of(written, "byte") ? (number + 1) / 2 : number;
}

unsigned RowType::string_length(const WrittenType& type) const {
  // A string without a size is one register long if the next row begins right after it.
  if (type.size == 0) return sheet_.step_after(row_, conventions_.is_hexadecimal) == 1 ? 1 : 0;
  const auto counts_registers =
      mentions_any_of(cell(Column::type), "char") ? false : conventions_.sizes_count_registers;
  if (!counts_registers)
    throw UnusableEntry(fmt::format("'{:.40}' may count characters or registers; give its length", cell(Column::type)));
  return *counts_registers ? type.size : (type.size + 1) / 2;
}

WrittenType RowType::written_type(unsigned registers, RegisterMap& map) const {
  const std::string_view written = cell(Column::type);
  auto type = parse_written_type(written);
  // A cell with only punctuation, such as "-", counts as empty.
  if (!type && !normalized(written).empty()) throw UnusableEntry(fmt::format("'{:.40}' is not a known type", written));
  if (type && type->has_no_width && registers == 0) {
    if (conventions_.has_wide_integers)
      throw UnusableEntry(
          fmt::format("'{:.40}' may have 16 or 32 bits, going by the addresses; give its width", written));
    map.assume(fmt::format("The type '{}' was taken as 16 bits.", lower_case(written.substr(0, 40))));
  }
  if (!type) type = type_of_untyped_row(map);
  if (type->has_no_width && registers == 2) type->type = is_signed(type->type) ? PointType::s32 : PointType::u32;
  apply_sign(*type);
  if (type->low_byte_first && type->low_word_first == true)
    map.assume("Little-endian types were taken to have both bytes and words reversed.");
  const std::string_view order = cell(Column::order);
  if (!normalized(order).empty() && !parse_order(order, *type))
    throw UnusableEntry(fmt::format("'{:.40}' is not a known order", order));
  return *type;
}

WrittenType RowType::type_of_untyped_row(RegisterMap& map) const {
  if (normalized(cell(Column::unit)) == "ascii") return {PointType::string};
  if (conventions_.type) return {*conventions_.type};
  if (conventions_.types_are_usual && cell(Column::bit).empty() && !address_.bit)
    throw UnusableEntry("it has no type, unlike most rows; see --type");
  for (const std::string_view remark : sheet_.remarks(row_)) {
    if (cell(Column::sign).empty() && hints_at_other_type(remark))
      throw UnusableEntry(
          fmt::format("it has no type, and '{:.40}' hints at one; see --column type=HEADING, or --type", remark));
  }
  map.assume("Rows without a type were taken as unsigned. If they are not, use --column type=HEADING or --type.");
  return {.has_no_width = true};
}

void RowType::apply_sign(WrittenType& type) const {
  using enum PointType;
  const std::string sign = normalized(cell(Column::sign));
  if (sign.empty() || type.bit_count == 1 || !is_number(type.type) || is_float(type.type)) return;
  const bool has_sign = is_one_of(sign, "signed s yes y true 1 x ja");
  if (!has_sign && !is_one_of(sign, "unsigned u no n false 0 nein"))
    throw UnusableEntry(fmt::format("'{:.40}' is neither signed nor unsigned", cell(Column::sign)));
  if (type.type == u16 || type.type == s16) type.type = has_sign ? s16 : u16;
  if (type.type == u32 || type.type == s32) type.type = has_sign ? s32 : u32;
  if (type.type == u64 || type.type == s64) type.type = has_sign ? s64 : u64;
}

void RowType::set_bits(ImportedPoint& entry, const WrittenType& type) const {
  const std::string written = replaced(replaced(lower_case(cell(Column::bit)), "bit", ""), "b", "");
  // A bit's number, or a range of them, is written as an address is.
  const auto bits = parse_written_address(written, /*is_hexadecimal=*/false);
  if (!normalized(written).empty() && (!bits || bits->is_hexadecimal))
    throw UnusableEntry(fmt::format("'{:.40}' is not a bit's number", cell(Column::bit)));
  if (bits && conventions_.counts_bits_from_one)
    throw UnusableEntry("the sheet counts its bits from 1; count them from 0");
  const bool has_position = bits || address_.bit;
  entry.lowest_bit = bits ? bits->first : address_.bit.value_or(0);
  entry.bit_count = bits && bits->count != 0 ? bits->count
                    : type.bit_count != 0    ? type.bit_count
                    : has_position           ? 1
                                             : 0;
  if (entry.lowest_bit + entry.bit_count > 16 ||
      (has_position && (registers_in(type.type) > 1 || type.type == PointType::bcd16)))
    throw UnusableEntry("its bits do not lie in one plain register");
  if (entry.bit_count == 0 || has_position) return;
  for (const std::string_view remark : sheet_.remarks(row_)) {
    const bool names_a_bit = std::ranges::any_of(words_in(remark), [](const std::string& word) {
      return word.starts_with("bit") && (word.size() == 3 || parse_integer(word.substr(3)));
    });
    if (names_a_bit || mentions_any_of(remark, "highbyte upperbyte hibyte hbyte msb"))
      throw UnusableEntry(fmt::format("'{:.40}' may say which bits it has; put their numbers in a column Bit", remark));
  }
}

}  // namespace modmux::importing
