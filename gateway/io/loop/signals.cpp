#include "gateway/io/loop/signals.hpp"

#include <fcntl.h>

#include <array>
#include <cassert>
#include <csignal>

namespace modmux {
namespace {

// Carries signal numbers from the signal handler to the loop. It is never closed, since that handler may be running on
// any thread.
std::array<int, 2> signal_pipe{-1, -1};

// Returns the pipe's reading end.
int open_signal_pipe() {
  if (signal_pipe[0] < 0 && pipe2(signal_pipe.data(), O_NONBLOCK | O_CLOEXEC) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot catch signals");
  return signal_pipe[0];
}

// The signal handler. It restores errno, since the code that it has interrupted may be about to read that.
void write_signal_to_pipe(int number) {
  const int interrupted_errno = errno;
  // The write fails only if the pipe is full, which takes thousands of signals that the loop has not read yet. This one
  // is then dropped, since waiting for room could block the very thread that empties the pipe.
  [[maybe_unused]] const ssize_t written = ::write(signal_pipe[1], &number, sizeof number);
  errno = interrupted_errno;
}

}  // namespace

Signals::Signals(EventLoop& loop, std::vector<int> numbers)
    : numbers_(std::move(numbers)),
      watch_(loop, open_signal_pipe(), [this](Watch::Event /*event*/) { deliver_next(); }) {
  struct sigaction action{};
  action.sa_handler = write_signal_to_pipe;
  action.sa_flags = SA_RESTART;
  for (const int number : numbers_) sigaction(number, &action, nullptr);
}

Signals::~Signals() {
  for (const int number : numbers_) std::signal(number, SIG_DFL);
}

void Signals::deliver_to(std::function<void(int)> handler) {
  assert(handler);
  handler_ = std::move(handler);
  watch_.await(Watch::readable);
}

void Signals::deliver_next() {
  // A watch fires only once. It is renewed first, since the handler may destroy this object.
  watch_.await(Watch::readable);
  if (int number = 0; ::read(signal_pipe[0], &number, sizeof number) == sizeof number) handler_(number);
}

}  // namespace modmux
