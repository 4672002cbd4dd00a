#pragma once

#include <optional>
#include <string_view>

namespace modmux {

// Returns "mbusd" or "modbus-proxy" if `bytes` look like that program's configuration file, so that a user who is
// migrating gets one helpful error.
std::optional<std::string_view> program_configured_by(std::string_view bytes);

}  // namespace modmux
