#pragma once

#include "config/tls/credentials.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Reads the `tls` table of a bus or a listener, and loads its files. Returns nothing if it is absent or has an error.
std::optional<Credentials> read_credentials(Section& parent);

// Loads the text file whose path is the key's value. Returns nothing if the key is absent or the file cannot be read.
std::optional<Credentials::File> read_named_file(Section& section, std::string_view key);

}  // namespace modmux
