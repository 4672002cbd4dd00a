#pragma once

#include <fmt/core.h>

#include "config/site/settings.hpp"

// A thin front for spdlog that keeps every message to one line of plain text.
namespace modmux::log {

// Whether standard error is systemd's journal, which takes a line's priority from a prefix such as "<4>".
bool goes_to_journal();
// Sends the log to standard error, written by the thread that logs.
void use_standard_error();

// Moves the writing of the log to a thread of its own, so that a stalled reader of standard error cannot block the
// event loop. If too many lines are waiting, the oldest are dropped. The service creates one, for as long as it runs.
class Background {
 public:
  static constexpr std::size_t max_waiting_lines = 1024;

  Background();
  // Waits at most a second for the queued lines to be written.
  ~Background();
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
};

// How many lines were dropped because the background thread's queue was full.
std::uint64_t dropped_lines();

void set_level(LogLevel level);
// Turns the log off, warnings included.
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

// One kind of warning that a client or a line could provoke often enough to flood the log. It is logged at most once a
// minute, with the number of repeats that were suppressed. Keep one object for each kind, and use it on one thread.
class RateLimitedWarning {
 public:
  template <class... Arguments>
  void raise(Time now, fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    if (is_due(now)) emit(fmt::format(format, std::forward<Arguments>(arguments)...));
  }

 private:
  // Whether the warning may be logged now. If not, it is counted as suppressed.
  bool is_due(Time now);
  void emit(const std::string& message);

  Time last_logged_ = long_ago;
  std::uint64_t suppressed_ = 0;
};

}  // namespace modmux::log
