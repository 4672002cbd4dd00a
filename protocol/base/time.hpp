#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace modmux {

using namespace std::chrono_literals;

// All decisions run on the steady clock, so a step of the wall clock changes nothing.
using Clock = std::chrono::steady_clock;
using Time = Clock::time_point;
using Duration = Clock::duration;

inline constexpr Time never = Time::max();
// A time so early that anything dated by it has expired. Unlike Time::min(), it cannot make a difference overflow.
inline constexpr Time long_ago{-std::chrono::hours(24 * 365 * 50)};

inline double to_seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

// Formats a duration as a configuration file would have it: "500ms", "10s", "5min".
std::string to_string(Duration duration);

// Parses "500ms", "1.5 s", "5min" or "1h". Only "0" needs no unit. Returns nothing if the text is malformed, negative
// or more than a billion seconds.
std::optional<Duration> parse_duration(std::string_view text);

}  // namespace modmux
