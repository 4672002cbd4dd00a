#pragma once

#include "config/import/register_map.hpp"

namespace modmux::importing {

struct Imported {
  RegisterMap map;
  std::string profile;  // The profile as TOML; empty if the map has errors.
};

// Turns a register map into a profile: the entry point of `modmux import`. `bytes` are a spreadsheet saved as text, or
// Home Assistant's YAML. `file` names them in messages, and may hint at their format and their Modbus table.
Imported import_map(std::string_view bytes, const std::string& file, const Options& options);

}  // namespace modmux::importing
