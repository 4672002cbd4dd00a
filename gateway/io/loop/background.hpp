#pragma once

#include <atomic>
#include <string>

#include "gateway/io/loop/event_loop.hpp"

// For what may block, and so must stay off the event loop: opening and closing ports, and resolving names.
namespace modmux::background {

// Work in one lane is done in order, on a thread that lives only while there is some. Any thread may call this.
// Throws std::system_error if there can be no more threads.
void run(const std::string& lane, std::function<void()> work);
// Before the program ends: waits that long at most for all lanes to be idle.
void finish(Duration limit);

// Work whose end the loop is to hear of. Destroying the call abandons it: `done` is then never called.
class Call {
 public:
  using Work = std::function<void(const std::atomic<bool>& is_abandoned)>;

  Call(EventLoop& loop, const std::string& lane, Work work, std::function<void()> done);
  ~Call();
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

// While one lives, signals keep interrupting what the calling thread waits for in the kernel.
class Interrupter {
 public:
  explicit Interrupter(Duration interval);
  ~Interrupter();
  Interrupter(const Interrupter&) = delete;
  Interrupter& operator=(const Interrupter&) = delete;

 private:
  timer_t timer_{};
  bool has_timer_ = false;
};

}  // namespace modmux::background
