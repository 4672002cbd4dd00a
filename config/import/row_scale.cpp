#include "config/import/row_scale.hpp"

#include <fmt/core.h>

#include <cmath>

#include "config/import/formula.hpp"
#include "config/import/spellings.hpp"

namespace modmux::importing {
namespace {

// Returns what to multiply the raw value by. Where factors multiply or divide, a bare 0 means that there is none.
double multiplier_of(const WrittenFactor& factor, Factor convention) {
  if (factor.is_explicit) return factor.number;
  if (convention == Factor::exponent) return std::pow(10.0, factor.number);
  if (convention == Factor::decimals) return std::pow(10.0, -factor.number);
  return factor.number == 0 ? 1 : convention == Factor::divides ? 1 / factor.number : factor.number;
}

// Whether the text has a number of its own. A single digit after a letter belongs to a unit, as in "m3/h" and "CO2".
bool has_number(std::string_view text) {
  return std::ranges::any_of(words_in(text), [](const std::string& word) {
    const auto is_digit = [](char letter) { return letter >= '0' && letter <= '9'; };
    return is_digit(word.front()) || std::ranges::count_if(word, is_digit) > 1;
  });
}

// Returns the factor, which is 1 if there is none, and the unit of a cell in the unit column.
WrittenFactor read_unit_cell(std::string_view cell, char decimal_mark) {
  if (is_legend_or_range(cell)) return {.is_explicit = true};
  const auto factor = parse_written_factor(cell, decimal_mark);
  const std::string_view unit = factor ? factor->unit : cell;
  // Another whole number in front is a quantity and no factor, as in "24 h".
  const bool is_factor =
      !factor || factor->is_explicit || (factor->number > 0 && factor->number < 1) || is_power_of_ten(factor->number);
  if (has_number(unit) || !is_factor)
    throw UnusableEntry(fmt::format("its unit '{:.40}' may hold a factor; put that in a column Scale", cell));
  return factor.value_or(WrittenFactor{.is_explicit = true, .unit = std::string(unit)});
}

void read_offset_and_formula(const Sheet& sheet, const SheetRow& row, char decimal_mark, ImportedPoint& entry,
                             RegisterMap& map) {
  const std::string_view offset = sheet.cell(row, Column::offset);
  const auto number = parse_written_number(offset, decimal_mark);
  if (!number && !standard_unit(offset).empty()) throw UnusableEntry(fmt::format("'{:.40}' is not an offset", offset));
  entry.offset = number.value_or(0);
  if (entry.offset != 0) map.assume("Offsets were taken to be added to the value, after the factor.");
  if (sheet.cell(row, Column::formula).empty()) return;
  entry.formula = translate_formula(sheet.cell(row, Column::formula));
  if (entry.scale != 1 || entry.offset != 0) map.assume("A formula was taken to replace its row's factor and offset.");
  entry.scale = 1;
  entry.offset = 0;
}

}  // namespace

void read_unit_and_scale(const Sheet& sheet, const SheetRow& row, const Conventions& conventions, ImportedPoint& entry,
                         RegisterMap& map) {
  const std::string_view written = sheet.cell(row, Column::scale);
  const auto factor = parse_written_factor(written, conventions.decimal_mark);
  // Here and for the offset, standard_unit() serves to recognize a placeholder such as "-" or "n/a".
  if (factor ? has_number(factor->unit) : !standard_unit(written).empty())
    throw UnusableEntry(fmt::format("'{:.40}' is not a factor", written));
  const WrittenFactor in_unit = read_unit_cell(sheet.cell(row, Column::unit), conventions.decimal_mark);
  entry.unit = standard_unit(in_unit.unit);
  const std::string unit_in_factor = factor ? standard_unit(factor->unit) : "";
  if (entry.unit.empty()) entry.unit = unit_in_factor;
  if (!unit_in_factor.empty() && unit_in_factor != entry.unit)
    throw UnusableEntry(fmt::format("its factor '{:.40}' is not in its unit", written));
  const double scale_in_column = factor ? multiplier_of(*factor, conventions.factor) : 1;
  // "0.1V" always multiplies. "10V" divides where the sheet's factors do.
  const double scale_in_unit = in_unit.number > 1 && conventions.factor == Factor::divides && !in_unit.is_explicit
                                   ? 1 / in_unit.number
                                   : in_unit.number;
  if (scale_in_column != 1 && scale_in_unit != 1 && scale_in_column != scale_in_unit)
    throw UnusableEntry("its factor and its unit give different scales");
  entry.scale = scale_in_column != 1 ? scale_in_column : scale_in_unit;
  if (entry.bit_count == 1 && entry.scale != 1) throw UnusableEntry("it is a single bit, and has a factor");
  if (!std::isnormal(entry.scale)) throw UnusableEntry("its factor is out of range");
  read_offset_and_formula(sheet, row, conventions.decimal_mark, entry, map);
  if (factor || entry.scale != 1 || !entry.formula.empty() || entry.bit_count == 1) return;
  for (const std::string_view remark : sheet.remarks(row)) {
    if (const auto mentioned = factor_mentioned_in(remark))
      throw UnusableEntry(
          fmt::format("'{}' in '{:.40}' may be its factor; put that, or 1, in a column Scale", *mentioned, remark));
  }
}

}  // namespace modmux::importing
