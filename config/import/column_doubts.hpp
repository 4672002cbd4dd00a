#pragma once

#include "config/import/sheet.hpp"

namespace modmux::importing {

// Adds an error to `map` for each column that is not read but may bear on the values, and for each that is read but may
// mean something else. Each error names the --column flag that settles it. The other unread columns are listed as an
// assumption.
void check_columns(const Sheet& sheet, RegisterMap& map);

}  // namespace modmux::importing
