#pragma once

#include <string>
#include <string_view>
#include <vector>

// Splits CSV, TSV and similar text into rows and cells.
namespace modmux::importing {

struct SheetRow {
  unsigned line = 0;               // The line on which the row begins, counting from 1.
  std::vector<std::string> cells;  // Each is trimmed, with runs of white space reduced to one space.

  // Returns how many cells are not empty.
  std::size_t filled_cells() const;
};

// A row's cells beyond this many are dropped.
inline constexpr std::size_t max_columns = 256;

// Returns the first `max_rows` rows that are not empty. Quoting follows RFC 4180, except that a quote which does not
// enclose a whole cell is ordinary text.
std::vector<SheetRow> split_rows(std::string_view text, char separator, std::size_t max_rows);

}  // namespace modmux::importing
