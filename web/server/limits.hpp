#pragma once

#include "protocol/base/time.hpp"

// What HTTP clients may cost; docs/http.md lists them.
namespace modmux::web::limits {

inline constexpr std::uint32_t header_bytes = 8 * 1024;
inline constexpr std::size_t connections = 64;
inline constexpr std::size_t unsent_bytes = 16 * 1024 * 1024;  // of all responses but the newest
inline constexpr Duration request_time = 10s;                  // from connecting, or from the last response
inline constexpr Duration response_time = 30s;
inline constexpr Duration closing_time = 1s;

}  // namespace modmux::web::limits
