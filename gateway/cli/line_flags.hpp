#pragma once

#include "config/site/settings.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/commissioning/device_reads.hpp"
#include "gateway/io/links/link.hpp"

// Checks and converts the flags that `scan`, `read` and `write` share. Each function adds what is wrong to `problems`.
namespace modmux::cli {

// Returns the bus that the flags describe, or nothing if they are invalid. Without --timeout, its default timeout is
// long enough for any reply over that kind of link. If the link is to a "box" (a serial device server or modem)
// that dials in, which means that it connects to us, this prints the address at which it is awaited.
std::optional<BusSettings> bus_from_flags(const LineOptions& options, Problems& problems);

// Parses a number from `least` to `most`. If the text is invalid it returns `least`, so that the caller can go on to
// check the other flags.
unsigned parse_number_flag(const char* flag, const std::string& text, unsigned least, unsigned most,
                           Problems& problems);
// Parses --slave, which is a slave address or a Modbus TCP unit id, from 0 to 255.
std::uint8_t parse_slave_flag(const std::string& text, Problems& problems);

}  // namespace modmux::cli
