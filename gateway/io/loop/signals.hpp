#pragma once

#include <functional>
#include <vector>

#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// Catches the given signals for as long as it lives, and turns each into a call from the loop, where any code is safe
// to run. Only one may exist at a time, since signal handlers belong to the whole process.
class Signals {
 public:
  // Throws std::system_error.
  Signals(EventLoop& loop, std::vector<int> numbers);
  ~Signals();

  // Starts calling `handler`. Signals that were caught before this call are delivered too.
  void deliver_to(std::function<void(int number)> handler);

 private:
  void deliver_next();

  std::vector<int> numbers_;
  std::function<void(int)> handler_;
  Watch watch_;
};

}  // namespace modmux
