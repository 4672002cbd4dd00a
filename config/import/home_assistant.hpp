#pragma once

#include "config/import/register_map.hpp"

namespace modmux::importing {

// Adds to `map` the sensors and binary sensors of Home Assistant's `modbus:` integration, wherever they are in the YAML
// `text`. Other kinds of entity are listed as skipped. Throws TooLarge.
void read_home_assistant(const std::string& text, const Options& options, RegisterMap& map);

}  // namespace modmux::importing
