#include "gateway/base/log.hpp"

#include <poll.h>
#include <spdlog/async.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <thread>
#include <utility>

#include "protocol/base/text.hpp"

namespace modmux::log {
namespace {

spdlog::level::level_enum level_of(LogLevel level) {
  switch (level) {
    case LogLevel::trace: return spdlog::level::trace;
    case LogLevel::debug: return spdlog::level::debug;
    case LogLevel::info: return spdlog::level::info;
    case LogLevel::warning: break;
  }
  return spdlog::level::warn;
}

// The background queue and its logger are never destroyed, since the queue's thread may be stuck in a write.
struct QueuedLog {
  std::shared_ptr<spdlog::details::thread_pool> queue;
  std::shared_ptr<spdlog::logger> logger;
};
QueuedLog* queued_log = nullptr;
// ~Background() compares these two to tell when the queue has drained.
std::atomic<std::uint64_t> lines_queued = 0;
std::atomic<std::uint64_t> lines_written = 0;

// Writes log lines to standard error. It bypasses stdio, since a stuck write would hold stdio's lock and so block the
// rest of the program.
class StandardError final : public spdlog::sinks::base_sink<spdlog::details::null_mutex> {
 private:
  void sink_it_(const spdlog::details::log_msg& message) override {  // NOLINT(readability-identifier-naming)
    if (const std::uint64_t dropped = dropped_lines(); dropped > reported_drops_) {
      const std::string text = fmt::format("{} lines of the log were dropped, since it was not read in time",
                                           dropped - std::exchange(reported_drops_, dropped));
      // The notice is printed directly, since the queue may still be full. The empty argument is its source location.
      print({message.time, {}, message.logger_name, spdlog::level::warn, text});
    }
    print(message);
    ++lines_written;
  }
  void flush_() override {}  // NOLINT(readability-identifier-naming)

  void print(const spdlog::details::log_msg& message) {
    spdlog::memory_buf_t formatted;
    formatter_->format(message, formatted);
    std::string line(formatted.data(), formatted.size());
    // The prefixes are the syslog priorities for warning, info and debug.
    if (is_for_journal_)
      line.insert(0, message.level >= spdlog::level::warn   ? "<4>"
                     : message.level == spdlog::level::info ? "<6>"
                                                            : "<7>");
    // On a terminal, the word "warning" is shown in bold yellow.
    if (is_terminal_ && message.level == spdlog::level::warn)
      line.insert(message.color_range_end, "\033[m").insert(message.color_range_start, "\033[1;33m");
    for (std::string_view rest = line; !rest.empty();) {
      const ssize_t written = ::write(STDERR_FILENO, rest.data(), rest.size());
      if (written > 0) rest.remove_prefix(static_cast<std::size_t>(written));
      // Standard error may be non-blocking, so a full pipe is waited for. Any other error abandons the line.
      constexpr int no_timeout = -1;
      pollfd writable{STDERR_FILENO, POLLOUT, 0};
      if (written < 0 && errno != EINTR && (errno != EAGAIN || poll(&writable, 1, no_timeout) < 0)) return;
    }
  }

  bool is_terminal_ = isatty(STDERR_FILENO) == 1;
  bool is_for_journal_ = goes_to_journal();
  std::uint64_t reported_drops_ = 0;
};

void install(std::shared_ptr<spdlog::logger> logger) {
  const bool journal_adds_the_time = goes_to_journal();
  // In spdlog's patterns, %l is the level, %v the message and %e the milliseconds. %^ and %$ mark the part to colour.
  logger->set_pattern(journal_adds_the_time ? "%l: %v" : "%Y-%m-%d %H:%M:%S.%e %^%l%$: %v");
  spdlog::set_default_logger(std::move(logger));
}

}  // namespace

// systemd puts the device and inode of the journal's stream in JOURNAL_STREAM. A program whose output is redirected
// inherits the variable too, so they must be compared with those of standard error.
bool goes_to_journal() {
  const char* journal = std::getenv("JOURNAL_STREAM");
  struct stat stream{};
  return journal != nullptr && fstat(STDERR_FILENO, &stream) == 0 &&
         journal == fmt::format("{}:{}", stream.st_dev, stream.st_ino);
}

void use_standard_error() { install(std::make_shared<spdlog::logger>("modmux", std::make_shared<StandardError>())); }

// A single thread does the writing, which keeps the lines in order.
Background::Background() {
  constexpr std::size_t thread_count = 1;
  const auto queue = std::make_shared<spdlog::details::thread_pool>(max_waiting_lines, thread_count);
  const auto logger = std::make_shared<spdlog::async_logger>("modmux", std::make_shared<StandardError>(), queue,
                                                             spdlog::async_overflow_policy::overrun_oldest);
  queued_log = new QueuedLog{queue, logger};
  install(logger);
}

Background::~Background() {
  const Time limit = Clock::now() + 1s;
  while (lines_written + dropped_lines() < lines_queued && Clock::now() < limit) std::this_thread::sleep_for(1ms);
}

std::uint64_t dropped_lines() { return queued_log == nullptr ? 0 : queued_log->queue->overrun_counter(); }

void set_level(LogLevel level) { spdlog::set_level(level_of(level)); }
void silence() { spdlog::set_level(spdlog::level::off); }
bool is_enabled(LogLevel level) { return spdlog::default_logger_raw()->should_log(level_of(level)); }

void write(LogLevel level, std::string_view message) {
  if (!is_enabled(level)) return;
  ++lines_queued;
  spdlog::default_logger_raw()->log(level_of(level), spdlog::string_view_t(printable(message)));
}

bool RateLimitedWarning::is_due(Time now) {
  if (now - last_logged_ < 1min) {
    ++suppressed_;
    return false;
  }
  last_logged_ = now;
  return true;
}

void RateLimitedWarning::emit(const std::string& message) {
  warn("{}{}", message, suppressed_ == 0 ? "" : fmt::format(" (and {} more like it)", suppressed_));
  suppressed_ = 0;
}

}  // namespace modmux::log
