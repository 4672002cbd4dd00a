#pragma once

#include <map>

#include "config/import/delimited_text.hpp"
#include "config/import/register_map.hpp"

namespace modmux::importing {

// The kinds of column that the importer understands.
enum class Column {
  address,
  name,
  type,
  table,  // The Modbus table, or the function code that reads it.
  scale,
  offset,   // What is added to the scaled value. It has nothing to do with the address.
  unit,     // The unit of measurement.
  length,   // The size of the value, in registers or bytes.
  access,   // Whether the register may be read or written.
  order,    // The order of words and bytes.
  formula,  // An expression that turns the raw value into the real one.
  device,   // The device that the row belongs to, in a sheet that describes several.
  group,    // The heading under which the value is shown.
  bit,      // The number of the register's bit, or of its lowest and highest.
  sign,     // Whether the type is signed.
  last,     // The address of the value's last register.
  ignore,   // The user says that it does not bear on the values.
};

// The names that --column uses for them, in the same order.
inline constexpr auto column_names =
    std::to_array<std::string_view>({"address", "name", "type", "table", "scale", "offset", "unit", "length", "access",
                                     "order", "formula", "device", "group", "bit", "sign", "last", "ignore"});

// A spreadsheet of registers, split into rows, with the meaning of its columns worked out. read_sheet() makes it.
// Nothing changes it afterwards, and the views that it returns point into its rows.
struct Sheet {
  std::vector<SheetRow> titles;  // The rows above the header.
  SheetRow header;
  std::vector<SheetRow> rows;
  // The cell indexes of each kind of column that the sheet has: at least one, and the best match first.
  std::map<Column, std::vector<std::size_t>> columns;
  std::set<Column> named_by_user;
  std::vector<std::size_t> unassigned;  // The cell indexes of the columns that are of no kind.

  bool has(Column column) const { return columns.contains(column); }
  // Returns the row's cell in the best column of this kind, or "" if there is none.
  std::string_view cell(const SheetRow& row, Column column) const;
  static std::string_view cell_at(const SheetRow& row, std::size_t index) {
    return index < row.cells.size() ? std::string_view(row.cells[index]) : "";
  }
  std::string_view heading(Column column) const { return cell(header, column); }
  // Returns the row's non-empty cells in all the name columns, the best first.
  std::vector<std::string_view> names(const SheetRow& row) const;
  // Returns how far the next row's address is above that of `row`, which is one of `rows`; or else 0.
  unsigned step_after(const SheetRow& row, bool is_hexadecimal) const;
  // Returns the row's free text: its names, and its non-empty cells in the unassigned columns.
  std::vector<std::string_view> remarks(const SheetRow& row) const;
};

// Finds the separator and the header row, and splits the text. Returns nothing after adding an error to `map`.
std::optional<Sheet> read_sheet(std::string_view text, const Options& options, RegisterMap& map);

}  // namespace modmux::importing
