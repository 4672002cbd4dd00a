#pragma once

#include "config/import/conventions.hpp"

namespace modmux::importing {

// Sets the entry's unit, scale, offset and formula from its row. The factor may have its own column, or be in the unit,
// as in "0.1V". Throws UnusableEntry if the row seems to have a factor that is not understood.
void read_unit_and_scale(const Sheet& sheet, const SheetRow& row, const Conventions& conventions, ImportedPoint& entry,
                         RegisterMap& map);

}  // namespace modmux::importing
