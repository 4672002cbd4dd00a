#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocol/modbus/quirks.hpp"

// Formats pieces of TOML, for the configurations, profiles and advice that modmux writes.
namespace modmux {

// Returns the text in double quotes, with quotes, backslashes and control characters escaped.
std::string toml_string(std::string_view text);
// Returns `key = "value"` with a line end, or "" if there is no value.
std::string toml_line(std::string_view key, const std::optional<std::string>& value);
// Returns a line such as `quirks = ["swapped-crc"]`, without a line end.
std::string toml_line_for(Quirks quirks);

}  // namespace modmux
