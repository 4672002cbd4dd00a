#include "config/import/spreadsheet.hpp"

#include <fmt/format.h>

#include <cassert>
#include <cmath>
#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "config/import/conventions.hpp"
#include "config/import/formula.hpp"
#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// A longer heading row is a note, and names no group.
constexpr std::size_t max_group_heading_size = 64;
// A greater number in the length column is not taken for a length.
constexpr double max_plausible_length = 1000;

// Returns the Modbus table that a title or a file name mentions, or nothing if that is none or ambiguous.
std::optional<Table> table_mentioned_in(std::string_view text) {
  std::set<Table> tables;
  // This phrase decides alone, whatever other table the text mentions.
  if (mentions_any_of(text, "discreteinput")) return Table::discrete;
  if (mentions_any_of(text, "coil discreteoutput")) tables.insert(Table::coil);
  if (mentions_any_of(text, "holding")) tables.insert(Table::holding);
  // "Input" alone is too common a word, but counts at the end of a file's name, as in "input.csv".
  if (mentions_any_of(text, "inputreg eingangreg eingangsreg inputcsv inputtsv")) tables.insert(Table::input);
  return tables.size() == 1 ? std::optional(*tables.begin()) : std::nullopt;
}

// The name of a row that holds one word of a 32-bit value.
struct HalfName {
  std::string stem;
  bool is_low_word;
};

// Splits a name such as "Power H" or "Power (low word)" into its stem, "Power", and whether it is the low word. Returns
// nothing if the name does not end in such a word.
std::optional<HalfName> parse_half_name(std::string_view name) {
  for (const std::string_view ending : {" word", " word)", ")"}) {
    if (lower_case(name).ends_with(ending)) name.remove_suffix(ending.size());
  }
  const std::size_t gap = name.find_last_of(" _(");
  const std::string last = gap == std::string_view::npos ? "" : lower_case(name.substr(gap + 1));
  if (!is_one_of(last, "h hi high msw l lo low lsw")) return std::nullopt;
  return HalfName{std::string(trimmed(name.substr(0, gap))), last[0] == 'l'};
}

// Returns the scale of a 32-bit value, given the scales in the rows of its high and low word. A sheet may give the
// scale in one row or in both, or give the high word 65536 times as much. Any other pair, such as 10000 and 1, means
// that the words are not the halves of one binary number, and nothing is returned.
std::optional<double> joint_scale(double high, double low) {
  constexpr double rounding_tolerance = 1e-3;
  // A greater scale on the high word alone is taken for its decimal weight.
  constexpr double max_lone_high_scale = 10;
  if (high == low || high == 1 || std::abs(high / low - 65536) < rounding_tolerance) return low;
  return low == 1 && high <= max_lone_high_scale ? std::optional(high) : std::nullopt;
}

// Turns the rows of a Sheet into the entries of a RegisterMap. read_spreadsheet() calls read() once. Rows are read in
// order, because a heading row sets the group and the table for those below it, and a row may be the second half of the
// one before. The private methods throw UnusableEntry to skip the current row.
class SheetReader {
 public:
  SheetReader(const Sheet& sheet, const Options& options, RegisterMap& map)
      : sheet_(sheet), options_(options), map_(map), conventions_(infer_conventions(sheet, options, map)) {
    // The last mention wins, so a title overrides the file's name, and that overrides the folder's.
    const std::filesystem::path path(map.file);
    for (const auto& name : {path.parent_path().filename(), path.filename()}) note_table_mentioned_in(name.string());
    for (const SheetRow& title : sheet.titles) note_table_mentioned_in(fmt::format("{}", fmt::join(title.cells, " ")));
  }

  void read() {
    for (const SheetRow& row : sheet_.rows) {
      if (options_.device && sheet_.cell(row, Column::device) != *options_.device && sheet_.has(Column::device))
        continue;
      try {
        if (!read_heading_row(row)) add(entry_in(row), row);
      } catch (const UnusableEntry& reason) {
        map_.skip(row.line, reason.what());
      }
    }
  }

 private:
  std::string_view cell(const SheetRow& row, Column column) const { return sheet_.cell(row, column); }

  void note_table_mentioned_in(std::string_view text) {
    if (const auto table = table_mentioned_in(text)) mentioned_table_ = table;
  }

  // Returns whether the row is a heading: a single cell that is not an address. If so, notes its group and table.
  bool read_heading_row(const SheetRow& row) {
    if (row.filled_cells() != 1 || parse_written_address(cell(row, Column::address), conventions_.is_hexadecimal))
      return false;
    const std::string& text = *std::ranges::find_if_not(row.cells, &std::string::empty);
    note_table_mentioned_in(text);
    if (text.size() <= max_group_heading_size && !normalized(text).empty()) group_ = text;
    return true;
  }

  ImportedPoint entry_in(const SheetRow& row) {
    const std::string_view written = cell(row, Column::address);
    const auto address = parse_written_address(written, conventions_.is_hexadecimal);
    if (!address)
      throw UnusableEntry(written.empty() ? "it has no address" : fmt::format("'{:.40}' is not an address", written));
    const std::vector<std::string_view> names = sheet_.names(row);
    ImportedPoint entry{.line = row.line,
                        .label = std::string(names.empty() ? "" : names.front()),
                        .group = std::string(cell(row, Column::group))};
    if (entry.group.empty()) entry.group = group_;
    const std::string name = normalized(entry.label);
    // Reserved registers are often numbered, as in "Reserved 3".
    if (is_one_of(name.substr(0, name.find_first_of("0123456789")),
                  "reserved reserve reserviert spare unused notused 预留 保留"))
      throw UnusableEntry("it is reserved");
    entry.listed_address = address->first;
    set_table_and_address(entry, row, address->first);
    entry.access = access_in(row);
    if (holds_bits(entry.table)) {
      entry.type = PointType::bit;
      return entry;
    }
    set_type(entry, row, *address);
    if (entry.type != PointType::string) set_unit_and_scale(entry, row);
    return entry;
  }

  // Sets the entry's table and wire address. `number` is the address as the sheet lists it.
  void set_table_and_address(ImportedPoint& entry, const SheetRow& row, unsigned number) {
    const std::string_view written = cell(row, Column::table);
    std::optional<Table> table = parse_table(written);
    if (!table && !written.empty())
      throw UnusableEntry(fmt::format("'{:.40}' is no table, and no function that reads", written));
    if (conventions_.numbering == Numbering::modicon) {
      // In Modicon numbering, the first of five or six digits gives the table, and the rest counts from 1.
      // `size` is the place value of that first digit.
      const unsigned size = number > 99'999 ? 100'000 : 10'000;
      const std::map<unsigned, Table> tables{
          {0, Table::coil}, {1, Table::discrete}, {3, Table::input}, {4, Table::holding}};
      const auto found = tables.find(number / size);
      if (found == tables.end()) throw UnusableEntry(fmt::format("{} is not in the 40001 style", number));
      if (table && table != found->second)
        throw UnusableEntry(fmt::format("{} is not in the {} table", number, to_string(*table)));
      table = found->second;
      number %= size;
    }
    if (conventions_.numbering != Numbering::wire) {
      if (number == 0) throw UnusableEntry("registers that count from 1 have no 0");
      --number;
    }
    if (!table && !options_.table) {
      map_.assume(fmt::format("Rows without a table were taken as {}{}. If not, use --table.",
                              to_string(mentioned_table_.value_or(Table::holding)),
                              mentioned_table_ ? ", as a title or the file's name says" : ""));
    }
    entry.table = table.value_or(options_.table.value_or(mentioned_table_.value_or(Table::holding)));
    entry.address = number;
  }

  ImportedPoint::Access access_in(const SheetRow& row) const {
    const std::string access = normalized(cell(row, Column::access));
    if (is_one_of(access, "wo writeonly") || (access == "w" && conventions_.w_is_write_only))
      return ImportedPoint::write_only;
    // "Yes", "ja" and "x" are ticks in a column headed "Writable".
    return is_one_of(access, "rw wr w wd readwrite write yes true ja x") ? ImportedPoint::writable
                                                                         : ImportedPoint::read_only;
  }

  // Returns the address in the next row, if there is one.
  std::optional<unsigned> address_after(const SheetRow& row) const {
    assert(&row >= &sheet_.rows.front() && &row <= &sheet_.rows.back());
    if (&row == &sheet_.rows.back()) return std::nullopt;
    const auto next = parse_written_address(cell(*std::next(&row), Column::address), conventions_.is_hexadecimal);
    return next ? std::optional(next->first) : std::nullopt;
  }

  // Returns the row's length in registers, or 0 if it gives none.
  unsigned length_in(const SheetRow& row) const {
    const std::string_view written = cell(row, Column::length);
    // The parser of factors serves here, since it accepts a word after the number, as in "4 bytes".
    const auto length = parse_written_factor(written, /*decimal_mark=*/'.');
    if (!length || length->number < 1 || length->number > max_plausible_length) return 0;
    const auto number = static_cast<unsigned>(length->number);
    return conventions_.counts_bytes || mentions_any_of(written, "byte") ? (number + 1) / 2 : number;
  }

  // `registers` is the row's length, or 0. It decides the width of a type such as "int".
  WrittenType type_in(const SheetRow& row, unsigned registers) {
    const std::string_view written = cell(row, Column::type);
    auto type = parse_written_type(written);
    // A cell with only punctuation, such as "-", counts as empty.
    if (!type && !normalized(written).empty())
      throw UnusableEntry(fmt::format("'{:.40}' is not a known type", written));
    if (!type && normalized(cell(row, Column::unit)) == "ascii") return {PointType::string};
    if (!type)
      map_.assume(
          "Rows without a type were taken as unsigned. If they have one, name its column with --column type=HEADING.");
    if (!type) type = {.has_no_width = true};
    if (type->has_no_width && registers == 0 && !written.empty())
      map_.assume(fmt::format("The type '{}' was taken as 16 bits.", written));
    if (type->has_no_width && registers == 2) type->type = is_signed(type->type) ? PointType::s32 : PointType::u32;
    if (type->low_byte_first && type->low_word_first == true)
      map_.assume("Little-endian types were taken to have both bytes and words reversed.");
    const std::string_view order = cell(row, Column::order);
    if (!normalized(order).empty() && !parse_order(order, *type))
      throw UnusableEntry(fmt::format("'{:.40}' is not a known order", order));
    return *type;
  }

  void set_type(ImportedPoint& entry, const SheetRow& row, const WrittenAddress& address) {
    const unsigned registers = address.count != 0 ? address.count : length_in(row);
    const WrittenType type = type_in(row, registers);
    entry.type = type.type;
    entry.low_word_first = type.low_word_first;
    entry.low_byte_first = type.low_byte_first;
    if (type.type == PointType::string) {
      entry.length = registers != 0 ? registers : (type.characters + 1) / 2;
      // A string without a length is one register long if the next row begins right after it.
      if (entry.length == 0 && address_after(row) == address.first + 1) entry.length = 1;
      if (entry.length == 0 || entry.length > max_read_count(entry.table))
        throw UnusableEntry("a string needs a length of 1 to 125 registers");
      return;
    }
    if (registers != 0 && registers != registers_in(type.type))
      throw UnusableEntry(fmt::format("{} registers are not one {}", registers, to_string(type.type)));
    entry.lowest_bit = address.bit.value_or(0);
    entry.bit_count = type.bit_count != 0 ? type.bit_count : address.bit ? 1 : 0;
    if (entry.lowest_bit + entry.bit_count > 16 || (address.bit && registers_in(type.type) > 1) ||
        (address.bit && type.type == PointType::bcd16))
      throw UnusableEntry("its bits do not lie in one plain register");
  }

  // Returns what to multiply the raw value by. Unless it is an exponent, a bare 0 means that there is no factor.
  double multiplier_of(const WrittenFactor& factor) const {
    if (factor.is_explicit) return factor.number;
    if (conventions_.factor == Factor::exponent) return std::pow(10.0, factor.number);
    return factor.number == 0 ? 1 : conventions_.factor == Factor::divides ? 1 / factor.number : factor.number;
  }

  // Sets the entry's unit, scale, offset and formula. The factor may have its own column, or be in the unit: "0.1V".
  void set_unit_and_scale(ImportedPoint& entry, const SheetRow& row) {
    const std::string_view written = cell(row, Column::scale);
    const auto factor = parse_written_factor(written, conventions_.decimal_mark);
    // Here and for the offset, standard_unit() serves to recognize a placeholder such as "-" or "n/a".
    if (!factor && !standard_unit(written).empty())
      throw UnusableEntry(fmt::format("'{:.40}' is not a factor", written));
    const auto in_unit = parse_written_factor(cell(row, Column::unit), conventions_.decimal_mark);
    entry.unit = standard_unit(in_unit ? in_unit->unit : cell(row, Column::unit));
    if (factor && entry.unit.empty()) entry.unit = standard_unit(factor->unit);
    const double scale_in_column = factor ? multiplier_of(*factor) : 1;
    const double scale_in_unit = in_unit ? multiplier_of(*in_unit) : 1;
    if (scale_in_column != 1 && scale_in_unit != 1 && scale_in_column != scale_in_unit)
      throw UnusableEntry("its factor and its unit give different scales");
    entry.scale = scale_in_column != 1 ? scale_in_column : scale_in_unit;
    if (entry.bit_count == 1 && entry.scale != 1) throw UnusableEntry("it is a single bit, and has a factor");
    if (!std::isnormal(entry.scale)) throw UnusableEntry("its factor is out of range");
    const std::string_view offset = cell(row, Column::offset);
    const auto number = parse_written_number(offset, conventions_.decimal_mark);
    if (!number && !standard_unit(offset).empty())
      throw UnusableEntry(fmt::format("'{:.40}' is not an offset", offset));
    entry.offset = number.value_or(0);
    if (entry.offset != 0) map_.assume("Offsets were taken to be added to the value, after the factor.");
    if (cell(row, Column::formula).empty()) return;
    entry.formula = translate_formula(cell(row, Column::formula));
    if (entry.scale != 1 || entry.offset != 0)
      map_.assume("A formula was taken to replace its row's factor and offset.");
    entry.scale = 1;
    entry.offset = 0;
  }

  // Appends the entry, unless it is the other word of the entry before.
  void add(ImportedPoint entry, const SheetRow& row) {
    const SheetRow* previous = std::exchange(last_row_, &row);
    assert(previous == nullptr || !map_.entries.empty());
    if (previous == nullptr || !join_halves(map_.entries.back(), *previous, entry, row))
      map_.entries.push_back(std::move(entry));
  }

  // Merges `second` into `first`, and returns true, if they are the two words of one 32-bit value. Many sheets list
  // "Power H" and "Power L" as separate rows, and either alone would be a wrong value.
  bool join_halves(ImportedPoint& first, const SheetRow& first_row, const ImportedPoint& second,
                   const SheetRow& second_row) {
    const auto is_plain_register = [](const ImportedPoint& each) {
      return (each.type == PointType::u16 || each.type == PointType::s16) && each.bit_count == 0 &&
             each.formula.empty();
    };
    if (!is_plain_register(first) || !is_plain_register(second) || first.table != second.table ||
        second.address != first.address + 1)
      return false;
    // With these units or labels, "high" and "low" are the two ends of a range, not two words.
    if (is_one_of(first.unit, "V Hz °C %") || mentions_any_of(first.label, "limit alarm protect warn threshold"))
      return false;
    for (const std::string_view first_name : sheet_.names(first_row)) {
      for (const std::string_view second_name : sheet_.names(second_row)) {
        const auto first_half = parse_half_name(first_name);
        const auto second_half = parse_half_name(second_name);
        if (!first_half || !second_half || normalized(first_half->stem) != normalized(second_half->stem) ||
            first_half->is_low_word == second_half->is_low_word)
          continue;
        const auto scale =
            first_half->is_low_word ? joint_scale(second.scale, first.scale) : joint_scale(first.scale, second.scale);
        if (!scale) return false;
        first.type = first.type == PointType::s16 || second.type == PointType::s16 ? PointType::s32 : PointType::u32;
        first.low_word_first = first_half->is_low_word;
        first.scale = *scale;
        if (first.unit.empty()) first.unit = second.unit;
        if (const auto label = parse_half_name(first.label)) first.label = label->stem;
        ++map_.joined_rows;
        map_.assume("Neighbouring rows named as the high and the low word of one value were joined.");
        return true;
      }
    }
    return false;
  }

  const Sheet& sheet_;
  const Options& options_;
  RegisterMap& map_;
  Conventions conventions_;
  std::optional<Table> mentioned_table_;  // The table that the latest heading, title or file name mentioned.
  std::string group_;                     // The text of the latest heading row.
  const SheetRow* last_row_ = nullptr;    // The latest row that was not skipped and was not a heading.
};

}  // namespace

void read_spreadsheet(std::string_view text, const Options& options, RegisterMap& map) {
  const auto sheet = read_sheet(text, options, map);
  if (!sheet) return;
  std::set<std::string> devices;
  for (const SheetRow& row : sheet->rows) devices.emplace(sheet->cell(row, Column::device));
  devices.erase("");  // An empty or missing cell names no device.
  if (!map.check_device_choice(devices, options)) return;
  if (!sheet->has(Column::name)) map.assume("No column has the names. If one does, use --column name=HEADING.");
  std::vector<std::string> unused;
  for (std::size_t index = 0; index < sheet->header.cells.size(); ++index) {
    // All name columns are read, but only the best column of each other kind.
    const auto uses_column = [&](const auto& each) {
      return each.first == Column::name ? std::ranges::count(each.second, index) != 0 : each.second.front() == index;
    };
    if (!sheet->header.cells[index].empty() && std::ranges::none_of(sheet->columns, uses_column))
      unused.push_back(fmt::format("{:.40}", sheet->header.cells[index]));
  }
  if (!unused.empty())
    map.assume(fmt::format("These columns were not used: {}. --column says what one holds.", fmt::join(unused, ", ")));
  SheetReader(*sheet, options, map).read();
  infer_word_order(*sheet, options, map);
}

}  // namespace modmux::importing
