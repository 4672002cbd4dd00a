#pragma once

#include "config/site/settings.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/commissioning/device_reads.hpp"
#include "gateway/io/links/link.hpp"

// The flags that `scan`, `read` and `write` share.
namespace modmux::cli {

// The timeout of its defaults is the flag's, or else long enough for any answer over that link.
std::optional<BusSettings> bus_from(const LineOptions& options, Problems& problems);

unsigned number_from(const char* flag, const std::string& text, unsigned least, unsigned most, Problems& problems);
std::uint8_t slave_from(const std::string& text, Problems& problems);

}  // namespace modmux::cli
