#pragma once

#include "config/import/register_map.hpp"

namespace modmux::importing {

// Adds to `map` the registers that a spreadsheet lists, one in each row. `text` is CSV, TSV or the like, in UTF-8.
void read_spreadsheet(std::string_view text, const Options& options, RegisterMap& map);

}  // namespace modmux::importing
