#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Reads the [mqtt] table. The devices must have been read, since `writable` names them.
void read_mqtt(Section& section, Settings& settings);

}  // namespace modmux
