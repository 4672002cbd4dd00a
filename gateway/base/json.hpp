// Writes JSON text, and converts optional values, durations and ratios to the form that all of modmux's JSON uses.
#pragma once

#include <boost/json/value.hpp>
#include <optional>
#include <string>

#include "protocol/base/time.hpp"

namespace modmux {

namespace json = boost::json;

// Serializes `value` on one line. Unlike Boost's serializer it writes 239.3, not 2.393E2, and valid UTF-8 whatever the
// strings hold.
std::string to_line(const json::value& value);
// Like to_line(), with a newline at the end.
inline std::string to_text(const json::value& value) { return to_line(value) + '\n'; }

// These give null for an empty value, so that every field is always present.
template <typename T>
json::value or_null(const std::optional<T>& value) {
  return value ? json::value(*value) : json::value();
}
json::value text_or_null(std::string_view text);

// These round to a tenth of a millisecond, to a millisecond, and to four decimals, in that order.
double milliseconds(Duration duration);
double seconds(Duration duration);
double ratio(double value);
inline json::value milliseconds_or_null(std::optional<Duration> duration) {
  return duration ? json::value(milliseconds(*duration)) : json::value();
}
// The time since `then` in whole milliseconds, never negative. Null if there is no `then`.
json::value age_of(std::optional<Time> then, Time now);

}  // namespace modmux
