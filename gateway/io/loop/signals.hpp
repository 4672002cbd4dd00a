#pragma once

#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// Catches signals for as long as it lives, and hands them to the loop. There can be only one at a time.
class Signals {
 public:
  // Throws std::system_error.
  Signals(EventLoop& loop, std::vector<int> numbers);
  ~Signals();

  // What came earlier has been kept.
  void deliver_to(std::function<void(int number)> handler);

 private:
  void take();

  std::vector<int> numbers_;
  std::function<void(int)> handler_;
  Watch watch_;
};

}  // namespace modmux
