#pragma once

#include "config/toml/problem.hpp"
#include "gateway/io/links/link.hpp"

// Standard error, and the exit status.
namespace modmux::cli {

inline constexpr int exit_failure = 1;
inline constexpr int exit_bad_input = 2;
inline constexpr int exit_refused = 3;  // the device answered, but not with all that was asked
inline constexpr int exit_interrupted = 130;

// One printable line.
void tell(std::string_view message);
// Each tells of it, and returns the exit status.
int report(const Problems& problems);
int report(const LinkError& error);

}  // namespace modmux::cli
