#pragma once

#include "config/import/register_map.hpp"

namespace modmux::importing {

// The Modbus table that a title, a heading or a file's name speaks of.
struct TableHint {
  Table table;
  bool is_whole_text;  // The text says little else, as "3.2 Input registers (read only)" does.
};

// Returns nothing if the text names no table, or several. "Coil", "holding" and "input" are ordinary words too, as in
// "Fan coil", so they count only with "register" after them, or on their own.
std::optional<TableHint> table_hint_in(std::string_view text);

}  // namespace modmux::importing
