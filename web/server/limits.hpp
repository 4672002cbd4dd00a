#pragma once

#include "protocol/base/time.hpp"

// The most that HTTP clients may cost. docs/http.md lists these limits.
namespace modmux::web::limits {

// A request's line and header together.
inline constexpr std::uint32_t header_bytes = 8 * 1024;
inline constexpr std::size_t connections = 64;
// All responses that wait for slow readers together, not counting the newest.
inline constexpr std::size_t unsent_bytes = 16 * 1024 * 1024;
// The time to send a whole request, counted from connecting or from the last response.
inline constexpr Duration request_time = 10s;
// The time to read a whole response.
inline constexpr Duration response_time = 30s;
// How long a client's input is still read and discarded after its last response.
inline constexpr Duration closing_time = 1s;

}  // namespace modmux::web::limits
