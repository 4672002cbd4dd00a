#pragma once

#include <span>

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

// Reads the keys that a [[bus]] and a [[listener]] have in common.
namespace modmux {

// Reads `port`, and the keys of a serial line: `protocol`, `baud`, `format`, `direction`, `gpio` and `gpio_chip`.
LinkSettings read_link(Section& section);
// Reads `echo`, which says whether the serial adapter receives its own transmissions.
Echo read_echo(Section& section);
// Reads `allow`, the networks from which peers may connect. Without the key it returns nothing, which admits everyone.
AllowList read_allow_list(Section& section);
// Returns the one of `protocols` that the `protocol` key names. The default is the first.
const Protocol& read_protocol(Section& section, std::span<const Protocol> protocols);
// Returns whether both links would open the same port, even through symbolic links. Links that wait for a serial server
// to dial in never count as the same, since they may share an address.
bool is_same_port(const LinkSettings& a, const LinkSettings& b);

}  // namespace modmux
