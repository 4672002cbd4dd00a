#pragma once

#include "config/import/register_map.hpp"

namespace modmux::importing {

// Returns the TOML text of a profile for the map's entries. Entries that a profile cannot hold are moved from
// `map.entries` to `map.skipped`.
std::string write_profile(RegisterMap& map);

}  // namespace modmux::importing
