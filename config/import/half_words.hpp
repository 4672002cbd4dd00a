#pragma once

#include "config/import/sheet.hpp"

namespace modmux::importing {

// Merges `second` into `first`, and returns true, if they are the two words of one 32-bit value. Many sheets list
// "Power H" and "Power L" as separate rows, and either alone would be a wrong value. The names are those of each row.
bool join_halves(ImportedPoint& first, const std::vector<std::string_view>& first_names, const ImportedPoint& second,
                 const std::vector<std::string_view>& second_names);

}  // namespace modmux::importing
