#pragma once

#include "config/toml/section.hpp"
#include "protocol/modbus/habits.hpp"

namespace modmux {

// Reads the keys that a profile, a bus and a device may all have: `late_limit`, `interval`, `max_read` and `quirks`.
// Together they are a device's "habits": its limits, and the ways in which it departs from the standard.
Habits read_habits(Section& section);

}  // namespace modmux
