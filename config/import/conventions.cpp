#include "config/import/conventions.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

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

// Returns whether the sheet's addresses are hexadecimal even without a prefix.
bool infer_hexadecimal(const Sheet& sheet, RegisterMap& map) {
  if (mentions_any_of(sheet.heading(Column::address), "hex")) return true;
  const auto is_bare_hex = [](std::string_view cell) {
    // It must have a decimal digit too, or a word such as "ADC" would count.
    return !parse_written_address(cell, /*is_hexadecimal=*/false) &&
           parse_written_address(cell, /*is_hexadecimal=*/true) &&
           cell.find_first_of("0123456789") != std::string_view::npos;
  };
  if (count_cells(sheet, Column::address, is_bare_hex) > 0) {
    map.assume("Some addresses have the digits A to F, so all were taken as hexadecimal.");
    return true;
  }
  // An address such as "0010" looks hexadecimal. Up to 9, the base makes no difference.
  const auto is_padded = [](std::string_view cell) {
    return cell.size() == 4 && cell[0] == '0' && cell[1] != 'x' && parse_integer(cell) > 9;
  };
  if (count_cells(sheet, Column::address, is_padded) > 0)
    map.assume("Addresses with leading zeros were taken as decimal. If they are not, put \"hex\" in their heading.");
  return false;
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
  const std::size_t address_count = count_addresses([](const WrittenAddress& /*each*/) { return true; });
  // Modicon numbering has input and holding registers from 30001 to 49999, or uses six digits, as in 400001.
  const std::size_t modicon_count = count_addresses([](const WrittenAddress& each) {
    return !each.is_hexadecimal && ((each.first > 30'000 && each.first < 50'000) || each.first > 100'000);
  });
  if (mentions_any_of(sheet.heading(Column::address), "wire pdu 0based zerobased")) return Numbering::wire;
  if (modicon_count > 0 && 2 * modicon_count >= address_count) {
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
  }
  const bool starts_at_one = count_addresses([](const WrittenAddress& each) { return each.first == 0; }) == 0 &&
                             count_addresses([](const WrittenAddress& each) { return each.first == 1; }) > 0;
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

// Returns the column's factors that do not say whether they multiply or divide, except 0 and 1, where that is moot.
std::vector<double> ambiguous_factors_in(const Sheet& sheet, Column column) {
  std::vector<double> factors;
  for (const SheetRow& row : sheet.rows) {
    // Any mark will do for this rough survey, and giving one keeps "1,000" from throwing.
    const auto factor = parse_written_factor(sheet.cell(row, column), /*decimal_mark=*/'.');
    if (factor && !factor->is_explicit && factor->number != 1 && factor->number != 0) factors.push_back(factor->number);
  }
  return factors;
}

// Takes factors to multiply unless the heading says that they divide. Mere hints at something else become errors.
Factor infer_factor(const Sheet& sheet, RegisterMap& map) {
  const std::string_view heading = sheet.heading(Column::scale);
  if (mentions_any_of(heading, "divi teiler")) return Factor::divides;
  if (mentions_any_of(heading, "multipl")) return Factor::multiplies;
  const std::vector<double> factors = ambiguous_factors_in(sheet, Column::scale);
  // A unit may have a factor in front, as in "0.1V" or "10V".
  const std::vector<double> in_units = ambiguous_factors_in(sheet, Column::unit);
  const auto is_large = [](double each) { return std::abs(each) >= 10; };
  const auto is_small_integer = [](double each) { return each == std::round(each) && std::abs(each) < 10; };
  constexpr std::size_t fewest_for_a_pattern = 3;
  constexpr std::string_view advice =
      "say with --factor multiplies or --factor divides whether 10 makes 2301 into 23010 or 230.1";
  if (!factors.empty() && mentions_any_of(heading, "gain ratio magnification 增益")) {
    map.fail(sheet.header.line, fmt::format("a column '{}' often divides; {}", heading, advice));
  } else if (in_units.size() >= fewest_for_a_pattern &&
             2 * std::ranges::count_if(in_units, is_large) > std::ssize(in_units)) {
    map.fail(sheet.header.line,
             fmt::format("most factors in the units are 10 or more, and those often divide; {}", advice));
  } else if (std::ranges::all_of(factors, is_small_integer) &&
             std::ranges::any_of(factors, [](double each) { return each < 0; })) {
    map.fail(
        sheet.header.line,
        fmt::format("column '{}' may hold powers of ten; say with --factor exponent or --factor multiplies", heading));
  }
  if (!factors.empty() || !in_units.empty())
    map.assume("Factors were taken to multiply. If they divide, use --factor.");
  return Factor::multiplies;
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
  const bool is_hexadecimal = infer_hexadecimal(sheet, map);
  return {.is_hexadecimal = is_hexadecimal,
          .numbering = options.numbering ? *options.numbering : infer_numbering(sheet, is_hexadecimal, map),
          .factor = options.factor ? *options.factor : infer_factor(sheet, map),
          .decimal_mark = decimal_mark_of(sheet),
          .counts_bytes = lengths_count_bytes(sheet),
          .w_is_write_only =
              count_cells(sheet, Column::access, [](std::string_view cell) { return normalized(cell) == "rw"; }) > 0};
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
