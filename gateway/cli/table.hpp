#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace modmux::cli {

using Row = std::vector<std::string>;

// Prints rows in left-aligned columns on standard output, each after `indent`. The last cell of a row does not widen
// its column, so a row of one cell can serve as a heading. Control characters in the cells are made harmless.
void print_table(const std::vector<Row>& rows, std::string_view indent = "");

}  // namespace modmux::cli
