#pragma once

#include "config/toml/problem.hpp"
#include "gateway/io/links/link.hpp"

// The commands' exit statuses, and their messages on standard error.
namespace modmux::cli {

inline constexpr int exit_failure = 1;        // The device or link did not respond, or something else failed.
inline constexpr int exit_bad_input = 2;      // The user must mend a flag, a file or the set-up of the port.
inline constexpr int exit_refused = 3;        // The device replied, but did not give or do all that was asked.
inline constexpr int exit_interrupted = 130;  // This is 128 + SIGINT, as shells report Ctrl-C.

// Prints one line on standard error. Control characters are made harmless, since the text may come from a device.
void print_message(std::string_view message);
// Each of these prints the errors on standard error, and returns the exit status for them: 0 if there are none.
int report(const Problems& problems);
int report(const LinkError& error);

}  // namespace modmux::cli
