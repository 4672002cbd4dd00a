#include "config/import/delimited_text.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// This bounds the search for a closing quote. Beyond it, the opening quote is taken as ordinary text.
constexpr std::size_t max_quoted_cell_size = 32'768;

// If the cell at `at` is wholly in quotes, returns its contents and moves `at` to its end. Otherwise returns nothing.
std::optional<std::string> take_quoted_cell(std::string_view text, std::size_t& at, char separator) {
  const std::size_t open = text.find_first_not_of(' ', at);
  if (open == std::string_view::npos || text[open] != '"') return std::nullopt;
  std::string cell;
  for (std::size_t next = open + 1; next < text.size() && cell.size() < max_quoted_cell_size; ++next) {
    const bool is_doubled_quote = text.substr(next, 2) == "\"\"";
    if (is_doubled_quote) ++next;
    if (is_doubled_quote || text[next] != '"') {
      cell += text[next];
      continue;
    }
    // This quote closes the cell only if nothing but spaces follows it there.
    next = std::min(text.find_first_not_of(' ', next + 1), text.size());
    if (next < text.size() && text[next] != separator && text[next] != '\n') break;
    at = next;
    return cell;
  }
  return std::nullopt;
}

// Replaces the full-width characters of Chinese and Japanese documents, U+FF01 to U+FF5E, with their ASCII forms.
std::string in_half_width(std::string_view text) {
  std::string plain;
  for (; !text.empty(); text.remove_prefix(1)) {
    // Each of them takes three bytes, and UTF-8 sorts in the order of its code points.
    const std::string_view next = text.substr(0, 3);
    if (next.size() < 3 || next < "\uFF01" || next > "\uFF5E") {
      plain += text[0];
      continue;
    }
    // The last two UTF-8 bytes give the offset from U+FF00, which is also the ASCII character's offset from the space.
    const auto low_bits = [&](std::size_t at) { return static_cast<unsigned char>(next[at]) & 0x3FU; };
    plain += static_cast<char>(((low_bits(1) & 1U) << 6U | low_bits(2)) + ' ');
    text.remove_prefix(2);
  }
  return plain;
}

// Returns the cell trimmed and on one line, with single spaces.
std::string cleaned_cell(std::string_view cell) {
  std::string line;
  for (const char c : in_half_width(cell)) {
    const bool is_space = c == ' ' || c == '\n' || c == '\t';
    if (!is_space || !line.ends_with(' ')) line += is_space ? ' ' : c;
  }
  std::string_view rest = trimmed(line);
  // Spreadsheets write ="0010" to keep leading zeros.
  if (rest.size() > 2 && rest.starts_with("=\"") && rest.ends_with('"')) rest = rest.substr(2, rest.size() - 3);
  return std::string(rest);
}

}  // namespace

std::size_t SheetRow::filled_cells() const {
  return static_cast<std::size_t>(std::ranges::count_if(cells, [](const std::string& cell) { return !cell.empty(); }));
}

std::vector<SheetRow> split_rows(std::string_view text, char separator, std::size_t max_rows) {
  std::vector<SheetRow> rows;
  SheetRow row{.line = 1};
  unsigned line = 1;
  const std::string cell_terminators{separator, '\n'};
  // Each pass takes one cell. The pass at the very end finishes a last row that ends in a separator.
  for (std::size_t at = 0; at <= text.size() && rows.size() < max_rows; ++at) {
    auto cell = take_quoted_cell(text, at, separator);
    if (!cell) {
      const std::size_t start = std::exchange(at, std::min(text.find_first_of(cell_terminators, at), text.size()));
      cell = text.substr(start, at - start);
    }
    // A quoted cell may span several lines.
    line += static_cast<unsigned>(std::ranges::count(*cell, '\n'));
    if (row.cells.size() < max_columns) row.cells.push_back(cleaned_cell(*cell));
    if (at < text.size() && text[at] == separator) continue;
    if (row.filled_cells() > 0) rows.push_back(std::move(row));
    row = {.line = ++line};
  }
  return rows;
}

}  // namespace modmux::importing
