#pragma once

#include "config/toml/section.hpp"
#include "protocol/modbus/habits.hpp"

namespace modmux {

// Reads the keys that a profile, a bus and a device may all have: `late_limit`, `interval`, `max_read` and `quirks`.
Habits read_habits(Section& section);

}  // namespace modmux
