#pragma once

#include "config/site/settings.hpp"
#include "gateway/commissioning/scanner.hpp"

// Writes the configuration file that `modmux scan` prints.
namespace modmux::commissioning {

// What a scan found on one line.
struct ScannedLine {
  LinkSettings link;
  Survey survey;
  Duration timeout{};              // It is written only if it is longer than the default.
  std::vector<std::string> notes;  // They become comments above the bus.
};

// Returns a configuration for the devices of `lines`, which admits only clients on this machine, and only to read.
// Every device gets a unit id of its own, and a longer cache age and poll period if its line would otherwise be
// overloaded. Lines without devices are left out.
std::string draft_configuration(const std::vector<ScannedLine>& lines);

// Returns the TOML for the `block` key of a [[device]] table.
std::string block_list(const std::vector<CacheBlock>& blocks);

}  // namespace modmux::commissioning
