#include "config/toml/writing.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace modmux {

std::string toml_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (c == '"' || c == '\\') quoted += '\\';
    // TOML allows ASCII control characters, DEL included, only as escapes.
    quoted += byte < 0x20 || byte == 0x7F ? fmt::format("\\u{:04X}", byte) : std::string(1, c);
  }
  return quoted + '"';
}

std::string toml_line(std::string_view key, const std::optional<std::string>& value) {
  return value ? fmt::format("{} = {}\n", key, toml_string(*value)) : "";
}

std::string toml_line_for(Quirks quirks) {
  return fmt::format(R"(quirks = ["{}"])", fmt::join(quirks.names(), R"(", ")"));
}

}  // namespace modmux
