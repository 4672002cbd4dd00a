#pragma once

#include <string>

#include "config/site/loader.hpp"

// Commands turn their flags into the text of a configuration and load that, so that flags are checked exactly as a
// file is.
namespace modmux::cli {

// Loads a configuration that was made from flags. Its problems, including those found later when the gateway starts,
// name the flag instead of a file and line: --baud for bus.baud, --web for web.listen.
LoadedSettings load_from_flags(const std::string& toml);

}  // namespace modmux::cli
