#pragma once

#include "config/import/register_map.hpp"

namespace modmux::importing {

// Skips the rows of a sheet that contradict each other: two values in the same bits, or two that share only some of
// their registers. Which is right, or which table or bit the sheet means, cannot be told. Of equal rows, the first is
// kept.
void skip_clashing_entries(RegisterMap& map);

}  // namespace modmux::importing
