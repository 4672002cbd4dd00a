#pragma once

#include "config/site/settings.hpp"
#include "gateway/commissioning/scanner.hpp"

// Writes the configuration file that `modmux scan` prints.
namespace modmux::commissioning {

// Returns a configuration for the devices of `survey`, which admits only clients on this machine, and only to read.
// `timeout` is written only if it is longer than the default. `notes` become comments at the top.
std::string draft_configuration(const Survey& survey, const LinkSettings& link, Duration timeout,
                                const std::vector<std::string>& notes);

// Returns the TOML for the `block` key of a [[device]] table.
std::string block_list(const std::vector<CacheBlock>& blocks);

}  // namespace modmux::commissioning
