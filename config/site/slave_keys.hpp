#pragma once

#include "config/toml/section.hpp"

namespace modmux {

// The name and the addresses that a [[device]] table gives to one of its slaves.
struct SlaveKeys {
  std::string name;
  std::string name_pattern;           // See DeviceEntry.
  std::optional<std::uint8_t> slave;  // Empty if the key is missing or wrong.
  std::vector<std::uint8_t> units;
  unsigned above_lowest = 0;  // How far its address is above the lowest of `slaves`.
};

// Reads `name`, `slave` or `slaves`, and `unit` or `unit_offset`. Returns one item for each slave, and at least one.
std::vector<SlaveKeys> read_slave_keys(Section& section);

}  // namespace modmux
