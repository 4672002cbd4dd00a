#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

// Reads the [[listener]] and [web] tables. They share a file because their addresses must not collide.
namespace modmux {

// Adds one listener to `settings`. The buses and devices must have been read, since a listener refers to them by name.
void read_listener(Section& section, Settings& settings);
// The listeners must have been read, since the web server's address is checked against theirs.
void read_web(Section& section, Settings& settings);

}  // namespace modmux
