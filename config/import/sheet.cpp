#include "config/import/sheet.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>

#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

constexpr std::size_t rows_searched_for_header = 50;
constexpr std::size_t max_sheet_rows = 20'000;  // The header counts as a row.
// No usual heading is this long, so the rest of a cell is not worth normalizing.
constexpr std::size_t max_heading_size = 64;
// A cell of this size or more is taken for prose, even if it mentions a table.
constexpr std::size_t shortest_prose_cell = 20;
// The most registers that one request can read, and so the greatest plausible length.
constexpr std::int64_t max_length_in_cell = 125;

// The columns that the user named with --column, each by its heading or its number, counting from 1.
using UserColumns = std::multimap<Column, std::string>;

struct Headings {
  Column column;
  std::string_view names;  // Space-separated, in the form that normalized() gives.
};

// The headings that vendors use. Where a kind of column has several lists, a match in an earlier list is preferred.
constexpr auto usual_headings = std::to_array<Headings>({
    {Column::address, "wireaddress pduaddress protocoladdress"},
    {Column::address,
     "address addr adresse adr modbusaddress modbusadresse registeraddress registeradresse regaddr regaddress "
     "startaddress startadresse hexaddress addresshex decaddress addressdec decimaladdress direccion dirección "
     "indirizzo 地址 寄存器地址"},
    {Column::address,
     "register reg registers modbusregister registernumber registerno registernr registernummer regno startregister "
     "registro inputregister inputregisters holdingregister holdingregisters"},
    {Column::name,
     "name variablename signalname parametername registername pointname tagname label bezeichnung nom nombre nome "
     "名称"},
    {Column::name,
     "documentedname title parameter signal variable item tag point quantity measurement messwert größe content "
     "definition"},
    {Column::name, "description beschreibung meaning bedeutung descripción descrizione 描述"},
    {Column::type, "datatype datentyp dataformat datenformat valuetype variabletype dtype 数据类型"},
    {Column::type, "type typ format tipo 类型"},
    {Column::table,
     "table registertype registertyp regtype inputtype registertable tabelle functioncode funktionscode fc "
     "readfunction"},
    {Column::scale,
     "scale scaling factor faktor scalefactor scalingfactor skalierung skalierungsfaktor multiplier multiplikator "
     "multiply coefficient gain divisor divisionfactor divider teiler facteur escala 系数 增益"},
    {Column::scale, "resolution auflösung ratio magnification accuracy sf"},
    {Column::offset, "offset versatz"},
    {Column::unit, "unit units einheit uom unitofmeasurement engineeringunit unité unidad unità 单位"},
    {Column::length,
     "length len size count words länge anzahl registercount numberofregisters noofregisters bytes datalength "
     "wordcount"},
    {Column::access, "access rw readwrite zugriff writable writeable write accesstype 读写"},
    {Column::order, "wordorder byteorder endianness endian"},
    {Column::formula, "formula formel"},
    {Column::device, "deviceid slave slaveid unitid"},
    {Column::bit, "bit bitno bitnr bitnumber bitnummer bitposition bitindex bitoffset"},
    {Column::sign, "signed sign signedness signedunsigned vorzeichen"},
    {Column::last, "endaddress addressend addrend lastaddress endregister lastregister endadresse"},
    {Column::group, "group gruppe category kategorie section"},
});

// Parses the --column flags. Returns nothing, with an error in `map`, if one is malformed.
std::optional<UserColumns> parse_column_flags(const Options& options, RegisterMap& map) {
  UserColumns user_columns;
  for (const std::string& each : options.columns) {
    const std::size_t equals = each.find('=');
    const auto* name = std::ranges::find(column_names, each.substr(0, equals));
    if (equals == std::string::npos || name == column_names.end()) {
      map.errors.push_back(
          {{.key = "--column"},
           fmt::format("'{}' must be KIND=HEADING, with one of: {}", each, fmt::join(column_names, ", "))});
      return std::nullopt;
    }
    const auto column = static_cast<Column>(name - column_names.begin());
    if (column != Column::ignore) user_columns.erase(column);
    user_columns.emplace(column, each.substr(equals + 1));
  }
  return user_columns;
}

// Normalizes a heading and drops any remark in brackets, so that "Address (hex)" becomes "address".
std::string heading_in(std::string_view cell) {
  return normalized(cell.substr(0, std::min<std::size_t>(cell.find_first_of("(["), max_heading_size)));
}

// Returns the columns that `row` would give if it were the header. The user's choices come before the usual headings.
decltype(Sheet::columns) columns_in(const SheetRow& row, const UserColumns& user_columns) {
  decltype(Sheet::columns) columns;
  std::vector<bool> is_taken(row.cells.size());
  // Gives `column` every matching cell that no earlier call has taken.
  const auto take = [&](Column column, const auto& matches) {
    for (std::size_t index = 0; index < row.cells.size(); ++index) {
      if (is_taken[index] || !matches(index)) continue;
      columns[column].push_back(index);
      is_taken[index] = true;
    }
  };
  for (const auto& each : user_columns) {
    take(each.first, [&](std::size_t index) {
      return parse_integer(each.second) == index + 1 || lower_case(row.cells[index]) == lower_case(each.second);
    });
  }
  std::vector<std::string> headings(row.cells.size());
  std::ranges::transform(row.cells, headings.begin(), heading_in);
  // This only saves time, since an empty heading matches nothing.
  if (std::ranges::all_of(headings, &std::string::empty)) return columns;
  for (const Headings& usual : usual_headings) {
    if (!user_columns.contains(usual.column))
      take(usual.column, [&](std::size_t index) { return is_one_of(headings[index], usual.names); });
  }
  return columns;
}

// Counts the rows whose cell at `index` matches.
std::size_t count_matching_cells(const Sheet& sheet, std::size_t index, const auto& matches) {
  return static_cast<std::size_t>(std::ranges::count_if(
      sheet.rows, [&](const SheetRow& row) { return index < row.cells.size() && matches(row.cells[index]); }));
}

bool is_assigned(const Sheet& sheet, std::size_t index) {
  return std::ranges::any_of(sheet.columns,
                             [&](const auto& each) { return std::ranges::count(each.second, index) != 0; });
}

// Whether the row begins a further table, whose columns stand elsewhere than the header's.
bool is_other_header(const Sheet& sheet, const SheetRow& row) {
  constexpr std::size_t fewest_headings = 3;
  if (parse_written_address(sheet.cell(row, Column::address), /*is_hexadecimal=*/true)) return false;
  const auto columns = columns_in(row, /*user_columns=*/{});
  return columns.contains(Column::address) && columns.size() >= fewest_headings &&
         columns != columns_in(sheet.header, /*user_columns=*/{});
}

// Reassigns columns whose heading misleads, going by what most of their cells hold. A column headed "Type" may hold
// Modbus tables or access rights, and one headed "Quantity" may hold lengths.
void reassign_columns_by_contents(Sheet& sheet, const UserColumns& user_columns) {
  // Moves each column in which over half of the filled cells match. A column that the user named stays as it is.
  const auto move_if = [&](Column from, Column to, const auto& matches) {
    if (!sheet.has(from) || user_columns.contains(from)) return;
    std::erase_if(sheet.columns[from], [&](std::size_t index) {
      const auto is_filled = [](const std::string& cell) { return !cell.empty(); };
      const bool moves =
          2 * count_matching_cells(sheet, index, matches) > count_matching_cells(sheet, index, is_filled);
      if (moves) sheet.columns[to].push_back(index);
      return moves;
    });
    if (sheet.columns[from].empty()) sheet.columns.erase(from);
  };
  const auto is_type = [](const std::string& cell) { return parse_written_type(cell).has_value(); };
  // A bare number under "Type" may be the vendor's code for a type, so it is not taken for a function code.
  move_if(Column::type, Column::table,
          [&](const std::string& cell) { return !is_type(cell) && !parse_integer(cell) && parse_table(cell); });
  move_if(Column::table, Column::type, [&](const std::string& cell) { return is_type(cell) && !parse_table(cell); });
  move_if(Column::type, Column::access,
          [](const std::string& cell) { return is_one_of(normalized(cell), "r ro rw w wo"); });
  move_if(Column::length, Column::type, is_type);
  // If no heading names the table or the type, an unassigned column may hold it. Bare numbers count only as function
  // codes, under a heading that says so.
  for (std::size_t index = 0; index < sheet.header.cells.size(); ++index) {
    const bool has_codes = mentions_any_of(sheet.header.cells[index], "function funktion");
    const auto is_table = [&](const std::string& cell) {
      return cell.size() < shortest_prose_cell && parse_table(cell) &&
             (has_codes || !parse_written_address(cell, /*is_hexadecimal=*/false));
    };
    if (is_assigned(sheet, index)) continue;
    if (!sheet.has(Column::table) && 2 * count_matching_cells(sheet, index, is_table) > sheet.rows.size()) {
      sheet.columns[Column::table] = {index};
    } else if (!sheet.has(Column::type) && 2 * count_matching_cells(sheet, index, is_type) > sheet.rows.size()) {
      sheet.columns[Column::type] = {index};
    }
  }
  move_if(Column::name, Column::length, [](const std::string& cell) {
    const auto number = parse_integer(cell);
    return number && *number <= max_length_in_cell;
  });
}

}  // namespace

std::string_view Sheet::cell(const SheetRow& row, Column column) const {
  const auto found = columns.find(column);
  if (found == columns.end()) return {};
  assert(!found->second.empty());
  if (found->second.front() >= row.cells.size()) return {};
  return row.cells[found->second.front()];
}

std::vector<std::string_view> Sheet::names(const SheetRow& row) const {
  std::vector<std::string_view> all;
  if (!has(Column::name)) return all;
  for (const std::size_t index : columns.at(Column::name)) {
    if (index < row.cells.size() && !row.cells[index].empty()) all.emplace_back(row.cells[index]);
  }
  return all;
}

unsigned Sheet::step_after(const SheetRow& row, bool is_hexadecimal) const {
  assert(&row >= &rows.front() && &row <= &rows.back());
  if (&row == &rows.back()) return 0;
  const auto own = parse_written_address(cell(row, Column::address), is_hexadecimal);
  const auto next = parse_written_address(cell(*std::next(&row), Column::address), is_hexadecimal);
  return own && next && next->first > own->first ? next->first - own->first : 0;
}

std::vector<std::string_view> Sheet::remarks(const SheetRow& row) const {
  std::vector<std::string_view> all = names(row);
  for (const std::size_t index : unassigned) {
    if (!cell_at(row, index).empty()) all.push_back(cell_at(row, index));
  }
  return all;
}

std::optional<Sheet> read_sheet(std::string_view text, const Options& options, RegisterMap& map) {
  const auto user_columns = parse_column_flags(options, map);
  if (!user_columns) return std::nullopt;
  Sheet sheet;
  char separator = 0;  // It stays 0 until a header is found.
  // The header is the row, under any separator, that names an address column and the most kinds of column.
  for (const char each : {'\t', ';', ',', '|'}) {
    for (SheetRow& row : split_rows(text, each, rows_searched_for_header)) {
      auto columns = columns_in(row, *user_columns);
      // A row with one filled cell is a title, or a whole line that the wrong separator has left unsplit.
      const bool could_be_header = columns.contains(Column::address) && row.filled_cells() >= 2;
      // In a tie, the earlier separator and the earlier row win.
      const bool beats_best_so_far = columns.size() > sheet.columns.size();
      if (!could_be_header || !beats_best_so_far) continue;
      sheet = {.header = std::move(row), .columns = std::move(columns)};
      separator = each;
    }
  }
  if (separator == 0) {
    map.fail(no_particular_line,
             "no header row names an address column; name it, as in --column 'address=Reg. no.' or --column address=2");
    return std::nullopt;
  }
  for (const auto& [column, heading] : *user_columns) {
    if (!columns_in(sheet.header, {{column, heading}}).contains(column))
      map.fail(sheet.header.line, fmt::format("the header has no column '{}'", heading));
    sheet.named_by_user.insert(column);
  }
  // If columns are named by number, the "header" may be the first row of data. Then it has an address, and is kept.
  const auto address_in_header = parse_written_address(sheet.heading(Column::address), /*is_hexadecimal=*/false);
  // The search saw only the first rows, so the text is split again. One row beyond the limit reveals an excess.
  std::vector<SheetRow> all_rows = split_rows(text, separator, max_sheet_rows + 1);
  if (all_rows.size() > max_sheet_rows) throw TooLarge(fmt::format("more than the limit of {} rows", max_sheet_rows));
  for (SheetRow& row : all_rows) {
    // A real header is dropped wherever it occurs, since a table copied from a manual repeats it on each page.
    const bool is_header = !address_in_header && row.cells == sheet.header.cells;
    // Rows above the header are titles. They hold no registers, but may hint at the table or the numbering.
    auto& part = row.line < sheet.header.line ? sheet.titles : sheet.rows;
    if (!is_header) part.push_back(std::move(row));
  }
  const auto other_header =
      std::ranges::find_if(sheet.rows, [&](const SheetRow& row) { return is_other_header(sheet, row); });
  if (other_header != sheet.rows.end())
    map.fail(other_header->line, "a table with other columns begins here; save each table in a file of its own");
  reassign_columns_by_contents(sheet, *user_columns);
  for (std::size_t index = 0; index < sheet.header.cells.size(); ++index) {
    if (!is_assigned(sheet, index)) sheet.unassigned.push_back(index);
  }
  return map.errors.empty() ? std::optional(std::move(sheet)) : std::nullopt;
}

}  // namespace modmux::importing
