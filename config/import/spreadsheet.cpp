#include "config/import/spreadsheet.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "config/import/clashes.hpp"
#include "config/import/column_doubts.hpp"
#include "config/import/half_words.hpp"
#include "config/import/row_scale.hpp"
#include "config/import/row_type.hpp"
#include "config/import/table_hints.hpp"

namespace modmux::importing {
namespace {

// A longer heading row is a note, and names no group.
constexpr std::size_t max_group_heading_size = 64;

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
    note_table_mentioned_in(sheet.heading(Column::address));
    has_full_rows_ = std::ranges::any_of(
        sheet.rows, [&](const SheetRow& row) { return row.cells.size() == sheet.header.cells.size(); });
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
    if (const auto hint = table_hint_in(text)) mentioned_table_ = hint->table;
  }

  // Returns whether the row is a heading: a single cell that is not an address, or text that names a table. If so,
  // notes its group and table.
  bool read_heading_row(const SheetRow& row) {
    if (parse_written_address(cell(row, Column::address), conventions_.is_hexadecimal)) return false;
    const std::string& text = *std::ranges::find_if_not(row.cells, &std::string::empty);
    const auto hint = table_hint_in(fmt::format("{}", fmt::join(row.cells, " ")));
    if (row.filled_cells() != 1 && !(hint && hint->is_whole_text)) return false;
    if (hint && hint->is_whole_text) mentioned_table_ = hint->table;
    const bool decides_table =
        !options_.table && !sheet_.has(Column::table) && conventions_.numbering != Numbering::modicon;
    if (hint && decides_table && hint->table != mentioned_table_.value_or(Table::holding) && map_.errors.empty()) {
      map_.fail(row.line,
                fmt::format("this may begin the {0} table; if so, shorten it to '{0} registers', or else use --table",
                            to_string(hint->table)));
    }
    if (text.size() <= max_group_heading_size && !normalized(text).empty()) group_ = text;
    return true;
  }

  // A decimal comma or a comma in a name, without quotes, moves all the cells after it.
  void check_cell_count(const SheetRow& row) const {
    const std::size_t columns = sheet_.header.cells.size();
    if (row.cells.size() <= columns) return;
    const auto extra = std::span(row.cells).subspan(columns);
    if (has_full_rows_ || !std::ranges::all_of(extra, &std::string::empty))
      throw UnusableEntry("it has more cells than the header; put quotes around a cell that holds the separator");
  }

  ImportedPoint entry_in(const SheetRow& row) {
    const std::string_view written = cell(row, Column::address);
    const auto address = parse_written_address(written, conventions_.is_hexadecimal);
    if (!address)
      throw UnusableEntry(written.empty() ? "it has no address" : fmt::format("'{:.40}' is not an address", written));
    check_cell_count(row);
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
    const RowType type(sheet_, row, *address, conventions_);
    set_table_and_address(entry, row, address->first, type.is_lone_bit());
    entry.access = access_in(row);
    if (holds_bits(entry.table)) {
      type.set_for_bit_table(entry);
      return entry;
    }
    type.set_for_register(entry, map_);
    if (entry.type != PointType::string) read_unit_and_scale(sheet_, row, conventions_, entry, map_);
    return entry;
  }

  // Sets the entry's table and wire address. `number` is the address as the sheet lists it.
  void set_table_and_address(ImportedPoint& entry, const SheetRow& row, unsigned number, bool is_lone_bit) {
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
      if (is_lone_bit && !mentioned_table_)
        throw UnusableEntry("a bit may be a coil, a discrete input or part of a register; say which with --table");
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

  // Appends the entry, unless it is the other word of the entry before.
  void add(ImportedPoint entry, const SheetRow& row) {
    const SheetRow* previous = std::exchange(last_row_, &row);
    if (previous == nullptr || !join_halves(map_.entries.back(), sheet_.names(*previous), entry, sheet_.names(row)))
      return map_.add(std::move(entry));
    ++map_.joined_rows;
    map_.assume("Neighbouring rows named as the high and the low word of one value were joined.");
  }

  const Sheet& sheet_;
  const Options& options_;
  RegisterMap& map_;
  Conventions conventions_;
  std::optional<Table> mentioned_table_;  // The table that the latest heading, title or file name mentioned.
  std::string group_;                     // The text of the latest heading row.
  bool has_full_rows_ = false;            // Whether some row has exactly as many cells as the header.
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
  check_columns(*sheet, map);
  SheetReader(*sheet, options, map).read();
  skip_clashing_entries(map);
  infer_word_order(*sheet, options, map);
}

}  // namespace modmux::importing
