#include "config/import/conventions.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// Returns a row that contains one of the space-separated words, or null. It searches the header, the titles and the
// rows with a single cell, which are notes; with `in_all_rows`, also the data rows.
const SheetRow* row_mentioning(const Sheet& sheet, std::string_view words, bool in_all_rows) {
  const auto has_a_word = [&](const SheetRow& row) {
    return std::ranges::any_of(row.cells, [&](const std::string& cell) { return mentions_any_of(cell, words); });
  };
  if (has_a_word(sheet.header)) return &sheet.header;
  for (const auto* rows : {&sheet.titles, &sheet.rows}) {
    const auto found = std::ranges::find_if(*rows, [&](const SheetRow& row) {
      return (in_all_rows || rows == &sheet.titles || row.filled_cells() == 1) && has_a_word(row);
    });
    if (found != rows->end()) return &*found;
  }
  return nullptr;
}

std::size_t count_cells(const Sheet& sheet, Column column, const auto& matches) {
  return static_cast<std::size_t>(
      std::ranges::count_if(sheet.rows, [&](const SheetRow& row) { return matches(sheet.cell(row, column)); }));
}

// Whether an address that ends in 9 is followed by the next decimal number, which in hexadecimal would skip A to F.
bool steps_as_decimal(const Sheet& sheet) {
  std::optional<std::int64_t> previous;
  return std::ranges::any_of(sheet.rows, [&](const SheetRow& row) {
    const std::string_view cell = sheet.cell(row, Column::address);
    const auto number = mentions_any_of(cell, "x") ? std::nullopt : parse_integer(cell);
    return std::exchange(previous, number) == number.value_or(0) - 1 && *number % 10 == 0;
  });
}

// Returns whether the sheet's addresses are hexadecimal even without a prefix.
bool infer_hexadecimal(const Sheet& sheet, RegisterMap& map) {
  if (mentions_any_of(sheet.heading(Column::address), "hex")) return true;
  if (mentions_any_of(sheet.heading(Column::address), "dec dez")) return false;
  const auto is_bare_hex = [](std::string_view cell) {
    // It must have a decimal digit too, or a word such as "ADC" would count.
    return !parse_written_address(cell, /*is_hexadecimal=*/false) &&
           parse_written_address(cell, /*is_hexadecimal=*/true) &&
           cell.find_first_of("0123456789") != std::string_view::npos;
  };
  // Up to 9, the base makes no difference.
  const auto is_bare_number = [](std::string_view cell) {
    return !mentions_any_of(cell, "x") && parse_integer(cell) > 9;
  };
  const auto is_padded = [&](std::string_view cell) {
    return is_bare_number(cell) && cell.size() == 4 && cell[0] == '0';
  };
  const bool has_letters = count_cells(sheet, Column::address, is_bare_hex) > 0;
  // The heading may have a second line.
  const bool has_other_hint =
      count_cells(sheet, Column::address, is_padded) > 0 ||
      count_cells(sheet, Column::address, [](auto cell) { return mentions_any_of(cell, "hex"); }) > 0 ||
      row_mentioning(sheet, "inhex hexadecimal hexadezimal", /*in_all_rows=*/false) != nullptr;
  const bool is_decimal = steps_as_decimal(sheet);
  if (count_cells(sheet, Column::address, is_bare_number) > 0 &&
      (has_letters ? is_decimal : has_other_hint && !is_decimal))
    map.fail(sheet.header.line, "the addresses may be decimal or hexadecimal; say which with --base 10 or --base 16");
  if (has_letters) map.assume("Some addresses have the digits A to F, so all were taken as hexadecimal.");
  return has_letters;
}

// Always returns wire numbering. A wrong guess would shift every value, so a hint at another numbering becomes an error
// that asks the user.
Numbering infer_numbering(const Sheet& sheet, bool is_hexadecimal, RegisterMap& map) {
  const auto count_addresses = [&](const auto& matches) {
    return count_cells(sheet, Column::address, [&](std::string_view cell) {
      const auto address = parse_written_address(cell, is_hexadecimal);
      return address && matches(*address);
    });
  };
  // Modicon numbering has discrete inputs from 10001 and registers from 30001 to 49999, or uses six digits, as in
  // 400001.
  const std::size_t modicon_count = count_addresses([](const WrittenAddress& each) {
    return !each.is_hexadecimal &&
           ((each.first > 30'000 && each.first < 50'000) || each.first == 10'001 || each.first > 100'000);
  });
  if (mentions_any_of(sheet.heading(Column::address), "wire pdu 0based zerobased")) return Numbering::wire;
  const bool starts_at_one = count_addresses([](const WrittenAddress& each) { return each.first == 0; }) == 0 &&
                             count_addresses([](const WrittenAddress& each) { return each.first == 1; }) > 0;
  if (modicon_count > 0) {
    map.fail(sheet.header.line,
             "the addresses look like 40001 for holding register 0, but some devices do have registers "
             "there; say which with --numbering 40001, --numbering wire or --numbering 1-based");
  } else if (const SheetRow* row = row_mentioning(sheet,
                                                  "1based onebased base1 1basiert startsat1 startat1 startingat1 "
                                                  "startingfrom1 subtract1 minus1",
                                                  /*in_all_rows=*/false)) {
    map.fail(
        row->line,
        "this hints that registers are counted from 1; say so with --numbering 1-based, or else use --numbering wire");
  } else if (starts_at_one && !mentions_any_of(sheet.heading(Column::address), "addr adr")) {
    map.fail(sheet.header.line,
             "the registers begin at 1; say with --numbering 1-based or --numbering wire whether that is address 0");
  }
  map.assume(fmt::format("Addresses were taken as wire addresses, which count from 0{}. If not, use --numbering.",
                         starts_at_one ? ", though the lowest is 1" : ""));
  return Numbering::wire;
}

// Returns the decimal mark that factors such as "0.1" or "0,1" use, or 0 if the sheet has both or neither.
char decimal_mark_of(const Sheet& sheet) {
  const auto is_used = [&](char mark) {
    const auto starts_with_mark = [&](std::string_view cell) { return cell.starts_with(std::string{'0', mark}); };
    return count_cells(sheet, Column::scale, starts_with_mark) + count_cells(sheet, Column::unit, starts_with_mark) > 0;
  };
  return is_used('.') == is_used(',') ? '\0' : is_used('.') ? '.' : ',';
}

// Returns the column's factors that do not say whether they multiply or divide.
std::vector<double> bare_factors_in(const Sheet& sheet, Column column) {
  std::vector<double> factors;
  for (const SheetRow& row : sheet.rows) {
    const std::string_view cell = sheet.cell(row, column);
    // Any mark will do for this rough survey, and giving one keeps "1,000" from throwing.
    const auto factor = is_legend_or_range(cell) ? std::nullopt : parse_written_factor(cell, /*decimal_mark=*/'.');
    if (factor && !factor->is_explicit && (column != Column::unit || is_power_of_ten(factor->number)))
      factors.push_back(factor->number);
  }
  return factors;
}

// Registers mostly count fractions of a unit, so factors that multiply are mostly below 1, and those that divide above.
// Unless the factors agree with their heading in that, the user is asked.
Factor infer_factor(const Sheet& sheet, RegisterMap& map) {
  const std::string_view heading = sheet.heading(Column::scale);
  const bool divides = mentions_any_of(heading, "divi teiler");
  const std::vector<double> in_column = bare_factors_in(sheet, Column::scale);
  std::vector<double> factors = divides ? std::vector<double>{} : bare_factors_in(sheet, Column::unit);
  factors.insert(factors.end(), in_column.begin(), in_column.end());
  const auto fractions = std::ranges::count_if(factors, [](double each) { return each != 0 && std::abs(each) < 1; });
  // The high word of a 32-bit value may have its weight in its factor.
  const auto multiples =
      std::ranges::count_if(factors, [](double each) { return std::abs(each) > 1 && !is_power_of_ten(each / 65536); });
  const auto is_small_integer = [](double each) { return each == std::round(each) && std::abs(each) < 10; };
  const bool may_be_powers = std::ranges::all_of(in_column, is_small_integer) &&
                             std::ranges::any_of(in_column, [](double each) { return each <= 0; }) &&
                             std::ranges::any_of(in_column, [](double each) { return each != 0; });
  const bool often_divides = fractions + multiples > 0 && mentions_any_of(heading, "gain ratio magnification 增益");
  if (may_be_powers) {
    map.fail(sheet.header.line,
             fmt::format("column '{:.64}' may hold powers of ten or decimal places; say with --factor "
                         "exponent, --factor decimals or --factor multiplies",
                         heading));
  } else if (often_divides || (divides ? fractions > multiples : multiples > fractions)) {
    map.fail(sheet.header.line,
             "the factors may multiply or divide; say with --factor multiplies or --factor divides "
             "whether 10 makes 2301 into 23010 or 230.1");
  }
  if (!divides && fractions + multiples > 0)
    map.assume("Factors were taken to multiply. If they divide, use --factor.");
  return divides ? Factor::divides : Factor::multiplies;
}

// Returns how many more rows of some types are followed by the address that is `wide` above theirs than by the one that
// is `narrow` above. `steps_of` gives those two for a type, or nothing if its rows have no say.
int votes_for_wide(const Sheet& sheet, bool is_hexadecimal, const auto& steps_of) {
  int votes = 0;
  for (const SheetRow& row : sheet.rows) {
    const auto steps = steps_of(parse_written_type(sheet.cell(row, Column::type)));
    const unsigned step = steps ? sheet.step_after(row, is_hexadecimal) : 0;
    if (steps) votes += (step == steps->wide ? 1 : 0) - (step != 0 && step <= steps->narrow ? 1 : 0);
  }
  return votes;
}

// Works out the widths that the types leave open, from the steps between the addresses.
void infer_widths(const Sheet& sheet, Conventions& conventions, RegisterMap& map) {
  using Type = std::optional<WrittenType>;
  struct Steps {
    unsigned narrow;
    unsigned wide;
  };
  const auto votes = [&](const auto& steps_of) { return votes_for_wide(sheet, conventions.is_hexadecimal, steps_of); };
  const auto one_or_two_if = [](bool has_say) { return has_say ? std::optional(Steps{1, 2}) : std::nullopt; };
  if (!conventions.type && !sheet.has(Column::type) &&
      votes([&](const Type& /*type*/) { return one_or_two_if(true); }) > 1)
    map.fail(sheet.header.line, "no column has the types, and the addresses go up in twos; give the type with --type");
  conventions.has_wide_integers =
      votes([&](const Type& type) { return one_or_two_if(type && type->has_no_width); }) > 0;
  const int for_registers = votes([](const Type& type) {
    return type && type->size > 1 ? std::optional(Steps{type->size - 1, type->size}) : std::nullopt;
  });
  if (for_registers != 0) conventions.sizes_count_registers = for_registers > 0;
  conventions.types_are_usual =
      2 * count_cells(sheet, Column::type, [](std::string_view cell) { return !normalized(cell).empty(); }) >
      sheet.rows.size();
}

// Returns whether lengths are in bytes: the heading says so, or most numbers have twice their type's register count.
bool lengths_count_bytes(const Sheet& sheet) {
  int votes = 0;
  for (const SheetRow& row : sheet.rows) {
    const auto type = parse_written_type(sheet.cell(row, Column::type));
    const auto length = parse_integer(sheet.cell(row, Column::length));
    if (type && length && is_number(type->type) && !type->has_no_width)
      votes += length == 2 * registers_in(type->type) ? 1 : -1;
  }
  return votes > 0 || mentions_any_of(sheet.heading(Column::length), "byte");
}

}  // namespace

Conventions infer_conventions(const Sheet& sheet, const Options& options, RegisterMap& map) {
  const bool is_hexadecimal = options.is_hexadecimal ? *options.is_hexadecimal : infer_hexadecimal(sheet, map);
  const auto has_bit = [&](std::string_view number) {
    return count_cells(sheet, Column::bit, [&](std::string_view cell) { return cell == number; }) > 0;
  };
  Conventions conventions{
      .is_hexadecimal = is_hexadecimal,
      .numbering = options.numbering ? *options.numbering : infer_numbering(sheet, is_hexadecimal, map),
      .factor = options.factor ? *options.factor : infer_factor(sheet, map),
      .type = options.type,
      .counts_bits_from_one = has_bit("16") && !has_bit("0"),
      .decimal_mark = decimal_mark_of(sheet),
      .counts_bytes = lengths_count_bytes(sheet),
      .w_is_write_only =
          count_cells(sheet, Column::access, [](std::string_view cell) { return normalized(cell) == "rw"; }) > 0};
  infer_widths(sheet, conventions, map);
  return conventions;
}

void infer_word_order(const Sheet& sheet, const Options& options, RegisterMap& map) {
  bool is_order_unstated = false;
  for (ImportedPoint& entry : map.entries) {
    if (entry.low_word_first.has_value() || registers_in(entry.type) == 1) continue;
    entry.low_word_first = options.low_word_first.value_or(false);
    is_order_unstated = true;
  }
  if (!is_order_unstated || options.low_word_first.has_value()) return;
  const SheetRow* hint =
      row_mentioning(sheet,
                     "littleendian lowwordfirst lswfirst wordswap swappedword wordsswapped wordsareswapped cdab "
                     "leastsignificantwordfirst",
                     /*in_all_rows=*/true);
  if (hint != nullptr)
    map.fail(hint->line, "this hints at a word order; say with --word-order low-first or --word-order high-first");
  map.assume("Values of several registers were taken to have the high word first. If not, use --word-order.");
}

}  // namespace modmux::importing
