#include "gateway/cli/table.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "protocol/base/text.hpp"

namespace modmux::cli {
namespace {

constexpr std::size_t spaces_between_columns = 2;

// Counts the characters, which is every byte but the continuation bytes 10xxxxxx.
std::size_t width_of(std::string_view utf8) {
  return static_cast<std::size_t>(
      std::ranges::count_if(utf8, [](char c) { return (static_cast<unsigned char>(c) & 0xC0U) != 0x80; }));
}

}  // namespace

void print_table(const std::vector<Row>& rows, std::string_view indent) {
  std::vector<std::size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t column = 0; column + 1 < row.size(); ++column)
      widths[column] = std::max(widths[column], width_of(printable(row[column])));
  }
  for (const Row& row : rows) {
    std::string line(indent);
    for (std::size_t column = 0; column < row.size(); ++column) {
      const std::string cell = printable(row[column]);
      line += cell;
      if (column + 1 < row.size()) line.append(widths[column] + spaces_between_columns - width_of(cell), ' ');
    }
    fmt::print("{}\n", line.substr(0, line.find_last_not_of(' ') + 1));
  }
}

}  // namespace modmux::cli
