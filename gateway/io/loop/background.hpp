#pragma once

#include <atomic>
#include <ctime>
#include <functional>
#include <memory>
#include <string>

#include "gateway/io/loop/event_loop.hpp"

// Runs work that may block, and so must stay off the event loop: opening and closing serial ports, resolving names and
// TLS handshakes. Work is queued in named lanes. Each lane has its own thread, so a stuck lane holds up no other.
namespace modmux::background {

// Queues `work` behind the earlier work of that lane, whose thread lives only while the lane has work. Any thread may
// call this. Throws std::system_error if the thread cannot be started.
void run(const std::string& lane, std::function<void()> work);
// Waits until every lane is idle, but no longer than `limit`, and returns whether they are. Call it before the
// program ends.
bool finish(Duration limit);

// One piece of background work with a completion handler: `work` runs in its lane, and then `done` runs on the loop.
//
// Create and destroy a Call on the loop's thread. Destroying it abandons it: `done` is then never called, and `work` is
// skipped unless it has begun. Work that has begun runs on, so it must not refer to the owner of the Call.
class Call {
 public:
  using Work = std::function<void(const std::atomic<bool>& is_abandoned)>;

  // Throws std::system_error, as run() does.
  Call(EventLoop& loop, const std::string& lane, Work work, std::function<void()> done);
  ~Call();
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

// Bounds a blocking system call that has no timeout of its own. While an Interrupter lives, the thread that created it
// gets a signal at every `interval`, which interrupts whatever that thread is waiting for in the kernel.
class Interrupter {
 public:
  explicit Interrupter(Duration interval);
  ~Interrupter();
  Interrupter(const Interrupter&) = delete;
  Interrupter& operator=(const Interrupter&) = delete;

 private:
  timer_t timer_{};
  // It is false if the kernel refused a timer. Nothing is interrupted then, and the call takes as long as it takes.
  bool has_timer_ = false;
};

}  // namespace modmux::background
