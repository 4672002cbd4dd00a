#pragma once

#include "config/site/unit_claims.hpp"

namespace modmux {

// Reads the [[virtual]] tables into `settings`, which must have its devices already.
void read_virtual_units(Section& root, UnitClaims& units, Settings& settings);

}  // namespace modmux
