#include "gateway/io/loop/signals.hpp"

#include <fcntl.h>

#include <array>
#include <csignal>

namespace modmux {
namespace {

// Never closed, since a handler may be running on any thread.
std::array<int, 2> signal_pipe{-1, -1};

int open_signal_pipe() {
  if (signal_pipe[0] < 0 && pipe2(signal_pipe.data(), O_NONBLOCK | O_CLOEXEC) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot catch signals");
  return signal_pipe[0];
}

void put_in_pipe(int number) {
  const int interrupted_errno = errno;
  [[maybe_unused]] const ssize_t written = ::write(signal_pipe[1], &number, sizeof number);
  errno = interrupted_errno;
}

}  // namespace

Signals::Signals(EventLoop& loop, std::vector<int> numbers)
    : numbers_(std::move(numbers)), watch_(loop, open_signal_pipe(), [this](Watch::Event /*event*/) { take(); }) {
  struct sigaction action{};
  action.sa_handler = put_in_pipe;
  action.sa_flags = SA_RESTART;
  for (const int number : numbers_) sigaction(number, &action, nullptr);
}

Signals::~Signals() {
  for (const int number : numbers_) std::signal(number, SIG_DFL);
}

void Signals::deliver_to(std::function<void(int)> handler) {
  handler_ = std::move(handler);
  watch_.await(Watch::readable);
}

void Signals::take() {
  watch_.await(Watch::readable);
  if (int number = 0; ::read(signal_pipe[0], &number, sizeof number) == sizeof number) handler_(number);
}

}  // namespace modmux
