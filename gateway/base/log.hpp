#pragma once

#include <fmt/core.h>

#include "config/site/settings.hpp"

// A thin front for spdlog that keeps every message to one line of plain text.
namespace modmux::log {

// Whether standard error is the journal, which takes a line's priority from a prefix such as "<4>".
bool goes_to_journal();
void use_standard_error();
// While one lives, a thread of its own writes the log, so that a reader who stalls cannot stop the event loop.
class Background {
 public:
  static constexpr std::size_t max_waiting_lines = 1024;

  Background();
  // Waits a second at most for the rest to be written.
  ~Background();
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
};
// The lines that there was no room for.
std::uint64_t dropped_lines();

void set_level(LogLevel level);
void silence();
bool is_enabled(LogLevel level);
void write(LogLevel level, std::string_view message);

template <class... Arguments>
void debug(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  if (is_enabled(LogLevel::debug)) write(LogLevel::debug, fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <class... Arguments>
void info(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  write(LogLevel::info, fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <class... Arguments>
void warn(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  write(LogLevel::warning, fmt::format(format, std::forward<Arguments>(arguments)...));
}

// One kind of warning that a client or a line can provoke at will. It is logged at most once a minute.
class RateLimitedWarning {
 public:
  template <class... Arguments>
  void raise(Time now, fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    if (is_due(now)) emit(fmt::format(format, std::forward<Arguments>(arguments)...));
  }

 private:
  bool is_due(Time now);
  void emit(const std::string& message);

  Time last_ = long_ago;
  std::uint64_t held_back_ = 0;
};

}  // namespace modmux::log
