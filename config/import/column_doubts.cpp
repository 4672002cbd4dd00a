#include "config/import/column_doubts.hpp"

#include <fmt/format.h>

#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// The starts of words in a heading that suggest a kind of column.
constexpr auto telling_stems = std::to_array<std::pair<Column, std::string_view>>({
    {Column::scale,
     "scal skal factor faktor divi teiler multipl coeff gain decimal dezimal nachkomma precision resolution exponent "
     "format"},
    {Column::formula, "formul conver calculat umrechn"},
    {Column::sign, "signed unsigned vorzeichen"},
    {Column::bit, "bit mask shift"},
    {Column::order, "swap endian"},
});

std::string_view kind_name(Column column) { return column_names.at(static_cast<std::size_t>(column)); }

// One column, with the cells that hold more than a placeholder.
class FilledColumn {
 public:
  FilledColumn(const Sheet& sheet, std::size_t index) : sheet_(sheet), index_(index) {
    for (const SheetRow& row : sheet.rows) {
      const bool has_address =
          parse_written_address(sheet.cell(row, Column::address), /*is_hexadecimal=*/true).has_value();
      if (has_address && !standard_unit(Sheet::cell_at(row, index)).empty()) rows_.push_back(&row);
    }
  }

  std::string_view heading() const { return Sheet::cell_at(sheet_.header, index_); }
  // Returns what names the column in a flag.
  std::string flag_name() const {
    return heading().empty() ? std::to_string(index_ + 1) : fmt::format("{:.64}", heading());
  }
  std::size_t size() const { return rows_.size(); }
  // `matches` is given a cell and its row.
  std::size_t count(const auto& matches) const {
    return static_cast<std::size_t>(
        std::ranges::count_if(rows_, [&](const SheetRow* row) { return matches(Sheet::cell_at(*row, index_), *row); }));
  }
  bool mostly(const auto& matches) const { return 2 * count(matches) > size(); }

 private:
  const Sheet& sheet_;
  std::size_t index_;
  std::vector<const SheetRow*> rows_;
};

std::optional<Column> kind_by_heading(std::string_view heading) {
  // "Decimal" and "offset" also describe an address.
  if (mentions_any_of(heading, "addr adr")) return std::nullopt;
  for (const std::string& word : words_in(heading)) {
    for (const auto& [column, stems] : telling_stems) {
      const auto is_stem = [&](const std::string& stem) { return word.starts_with(stem) || word.ends_with(stem); };
      if (!is_one_of(word, "factory inhibit hexadecimal") && std::ranges::any_of(words_in(stems), is_stem))
        return column;
    }
  }
  return std::nullopt;
}

// Whether the cell says something about its row's value that the column of this kind, which is read, does not.
bool adds_to(const Sheet& sheet, Column kind, std::string_view cell, const SheetRow& row) {
  const std::string_view read = sheet.cell(row, kind);
  if (normalized(cell) == normalized(read)) return false;
  if (kind == Column::table) return parse_table(cell) && parse_table(cell) != parse_table(read);
  if (kind == Column::scale) return cell != "1";
  if (kind == Column::offset) return cell != "0";
  if (kind != Column::type) return true;
  // A second column of types may hold a maker's formats, such as "FIX2", which are factors.
  const auto type = parse_written_type(cell);
  const auto read_type = parse_written_type(read);
  return type ? !read_type || read_type->type != type->type
              : cell.find_first_of("0123456789") != std::string_view::npos;
}

std::optional<Column> kind_by_cells(const FilledColumn& column) {
  const auto is_factor = [](std::string_view cell, const SheetRow& /*row*/) {
    const auto factor = parse_written_factor(cell, /*decimal_mark=*/cell.starts_with("0,") ? ',' : '.');
    return factor && factor->unit.empty() && is_power_of_ten(factor->number);
  };
  const bool holds_examples = mentions_any_of(column.heading(), "default min max range example value wert");
  if (!holds_examples && column.count(is_factor) == column.size()) return Column::scale;
  if (column.mostly([](std::string_view cell, const SheetRow& /*row*/) {
        return is_one_of(normalized(cell), "signed unsigned");
      }))
    return Column::sign;
  if (column.mostly(
          [](std::string_view cell, const SheetRow& /*row*/) { return parse_written_type(cell).has_value(); }))
    return Column::type;
  WrittenType scratch;
  if (column.mostly([&](std::string_view cell, const SheetRow& /*row*/) { return parse_order(cell, scratch); }))
    return Column::order;
  return std::nullopt;
}

// Returns the kind that an unread column may be of, if that would change a value.
std::optional<Column> doubt_about_unread(const Sheet& sheet, const FilledColumn& column, std::optional<Column> kind) {
  if (!kind) kind = kind_by_cells(column);
  if (!kind) kind = kind_by_heading(column.heading());
  if (!kind || sheet.named_by_user.contains(*kind)) return std::nullopt;
  if (kind == Column::address) {
    // Of two numberings the higher one counts from 1, so reading that would shift every value.
    const auto is_one_lower = [&](std::string_view cell, const SheetRow& row) {
      const auto other = parse_written_address(cell, /*is_hexadecimal=*/false);
      const auto read = parse_written_address(sheet.cell(row, Column::address), /*is_hexadecimal=*/false);
      return other && read && other->first + 1 == read->first;
    };
    return column.mostly(is_one_lower) ? kind : std::nullopt;
  }
  const bool bears_on_values = !is_one_of(kind_name(*kind), "unit length access device group last ignore");
  const auto adds = [&](std::string_view cell, const SheetRow& row) { return adds_to(sheet, *kind, cell, row); };
  return bears_on_values && column.count(adds) > 0 ? kind : std::nullopt;
}

// Returns what else a column that is read may mean, or null.
const char* doubt_about_read(const Sheet& sheet, const FilledColumn& column, Column kind) {
  if (sheet.named_by_user.contains(kind)) return nullptr;
  if (kind == Column::table && !mentions_any_of(column.heading(), "func funk fc code 功能") &&
      column.count([](std::string_view cell, const SheetRow& /*row*/) { return cell == "3" || cell == "4"; }) > 0)
    return "may hold function codes, or the prefixes 3x and 4x, which mean the opposite";
  if (kind == Column::offset) {
    std::set<std::int64_t> seen;
    const auto is_new = [&](std::string_view cell, const SheetRow& /*row*/) {
      const auto number = parse_integer(cell);
      return number && *number >= 0 && seen.insert(*number).second;
    };
    if (column.count(is_new) == column.size() && column.size() > 1)
      return "may hold addresses, and not what is added to a value";
  }
  const auto scales_a_float = [&](std::string_view cell, const SheetRow& row) {
    const auto type = parse_written_type(sheet.cell(row, Column::type));
    return type && is_float(type->type) && cell != "1";
  };
  if (kind == Column::scale && mentions_any_of(column.heading(), "resolution auflösung accuracy") &&
      column.count(scales_a_float) > 0)
    return "may only say how fine a float is, and not scale it";
  return nullptr;
}

}  // namespace

void check_columns(const Sheet& sheet, RegisterMap& map) {
  const auto ask = [&](const FilledColumn& column, Column kind, std::string_view doubt) {
    map.fail(sheet.header.line,
             fmt::format("column '{0}' {1}; say --column '{2}={0}' to read it as the {2}, or --column 'ignore={0}'",
                         column.flag_name(), doubt, kind_name(kind)));
  };
  std::map<std::size_t, std::optional<Column>> unread;  // Each has the kind that its heading gave it.
  for (const std::size_t index : sheet.unassigned) unread[index] = std::nullopt;
  for (const auto& [kind, indexes] : sheet.columns) {
    const FilledColumn best(sheet, indexes.front());
    if (const char* doubt = doubt_about_read(sheet, best, kind)) ask(best, kind, doubt);
    // All name columns are read, but only the best column of each other kind.
    for (std::size_t rank = 1; rank < indexes.size() && kind != Column::name; ++rank) unread[indexes[rank]] = kind;
  }
  std::vector<std::string> harmless;
  for (const auto& [index, kind] : unread) {
    const FilledColumn column(sheet, index);
    if (const auto doubt = doubt_about_unread(sheet, column, kind)) {
      ask(column, *doubt, "is not read, but may bear on the values");
    } else if (!column.heading().empty()) {
      harmless.push_back(fmt::format("{:.40}", column.heading()));
    }
  }
  if (!harmless.empty())
    map.assume(
        fmt::format("These columns were not used: {}. --column says what one holds.", fmt::join(harmless, ", ")));
}

}  // namespace modmux::importing
