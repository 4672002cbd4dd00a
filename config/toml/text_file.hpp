#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/toml/problem.hpp"

// Reads the text files that users write: configurations, profiles, certificates and register maps.
namespace modmux {

inline constexpr std::size_t max_file_size = 1 << 20;

// Returns the bytes of a regular file of up to `max_file_size` bytes. Otherwise it adds a problem at `named_at`, the
// setting that named the file, and returns nothing.
std::optional<std::string> read_file(const std::string& path, const Place& named_at, Problems& problems);

// Converts UTF-8, UTF-16 or UTF-32 with any line ends to UTF-8 with LF line ends and no byte-order mark. Input in any
// other encoding keeps its bytes, so the result need not be valid UTF-8.
std::string plain_text(std::string_view bytes);

}  // namespace modmux
