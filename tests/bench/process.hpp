#pragma once

#include <sys/types.h>

#include <functional>
#include <list>
#include <string>
#include <vector>

#include "protocol/base/time.hpp"

namespace modmux::bench {

// A child process and what /proc says of it. It is killed when this object is destroyed or the benchmark ends.
class Process {
 public:
  // Runs a program, and discards its output.
  explicit Process(const std::vector<std::string>& command);
  // Runs `body` in a forked copy of this process.
  explicit Process(const std::function<void()>& body);
  ~Process();
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  // Waits until the port accepts connections. Throws if the process exits first, or after 20 s.
  void await_port(std::uint16_t port) const;
  // Waits until the process ends, and throws if it failed.
  void await_exit() const;
  void signal(int number) const;

  double resident_kb() const;
  std::size_t descriptors() const;
  // The processor time used so far. The threads of simulated lines count only if `with_simulator` is set.
  Duration processor_time(bool with_simulator = false) const;

 private:
  pid_t id_;
};

// Keeps every processor from halting while it lives, by spinning on each at idle priority. A virtual machine can take
// milliseconds to wake a halted processor, and charges that time to the process being measured.
class AwakeProcessors {
 public:
  AwakeProcessors();

 private:
  std::list<Process> spinners_;
};

}  // namespace modmux::bench
