#include "gateway/base/json.hpp"

#include <fmt/format.h>

#include <boost/json/src.hpp>  // Compiles Boost.JSON into the program, so no other file may include it.
#include <cmath>
#include <utility>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

void write_string(std::string& text, std::string_view string) {
  text += json::serialize(json::string_view(printable(string)));
}

void write(std::string& text, const json::value& value) {
  // This is empty before the first member or element, and a comma from then on.
  const char* comma = "";
  if (const auto* object = value.if_object()) {
    text += '{';
    for (const auto& member : *object) {
      text += std::exchange(comma, ",");
      write_string(text, member.key());
      text += ':';
      write(text, member.value());
    }
    text += '}';
  } else if (const auto* array = value.if_array()) {
    text += '[';
    for (const json::value& element : *array) {
      text += std::exchange(comma, ",");
      write(text, element);
    }
    text += ']';
  } else if (const auto* string = value.if_string()) {
    write_string(text, *string);
  } else if (const auto* number = value.if_double()) {
    // JSON has no way to write NaN or infinity.
    text += std::isfinite(*number) ? fmt::to_string(*number) : "null";
  } else {
    text += json::serialize(value);
  }
}

}  // namespace

std::string to_line(const json::value& value) {
  std::string text;
  write(text, value);
  return text;
}

json::value text_or_null(std::string_view text) { return text.empty() ? json::value() : json::value(text); }

double milliseconds(Duration duration) { return std::round(to_seconds(duration) * 1e4) / 10; }
double seconds(Duration duration) { return std::round(to_seconds(duration) * 1e3) / 1e3; }
double ratio(double value) { return std::round(value * 1e4) / 1e4; }

json::value age_of(std::optional<Time> then, Time now) {
  if (!then) return nullptr;
  return std::chrono::duration_cast<std::chrono::milliseconds>(std::max(now - *then, Duration{})).count();
}

}  // namespace modmux
