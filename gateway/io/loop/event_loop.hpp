#pragma once

#include <sys/epoll.h>

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/time.hpp"

// An epoll loop. Asio's costs one more system call for each request: it either reads a socket that it has just
// emptied, or registers it again. No handler here is called after its owner is destroyed.
namespace modmux {

class EventLoop;

// Calls its handler by the earliest time asked for. A spurious call must be harmless.
class Timer {
 public:
  Timer(EventLoop& loop, std::function<void()> handler);
  ~Timer();
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;

  void fire_by(Time when);
  void fire_soon();

 private:
  friend class EventLoop;

  EventLoop& loop_;
  std::shared_ptr<std::function<void()>> handler_;  // shared, since it may destroy its owner
  std::optional<std::multimap<Time, Timer*>::iterator> timer_;
  bool is_due_ = false;
};

// Waits for events on a descriptor, which it does not own. A failure counts as whatever is awaited.
class Watch {
 public:
  enum Event : std::uint32_t { readable = EPOLLIN, writable = EPOLLOUT, failed = EPOLLERR };

  // Throws std::system_error.
  Watch(EventLoop& loop, int descriptor, std::function<void(Event)> handler);
  ~Watch();
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;

  // The handler is called once for it.
  void await(Event event);

 private:
  friend class EventLoop;

  void note_change();

  EventLoop& loop_;
  int descriptor_;
  std::shared_ptr<std::function<void(Event)>> handler_;
  std::uint32_t awaited_ = 0;
  std::uint32_t registered_ = 0;  // what the kernel was last told
  bool has_changed_ = false;
};

// A thread's loop, which outlives its alarms and watches. Only post() may be called from other threads.
class EventLoop {
 public:
  // Throws std::system_error.
  EventLoop();

  // Returns after stop(), and may then be called again.
  void run();
  void stop() { is_stopped_ = true; }
  void post(std::function<void()> work);

 private:
  friend class Timer;
  friend class Watch;

  void ring_alarms();
  void run_posted();
  void set_timer();
  void register_changes();
  void wait_and_dispatch();
  void dispatch(epoll_event& ready);

  Descriptor epoll_;
  Descriptor timer_;
  Descriptor wake_;
  bool is_stopped_ = false;
  std::multimap<Time, Timer*> timers_;
  Time timer_set_for_ = never;
  std::deque<Timer*> due_;
  std::vector<Watch*> changed_;
  std::span<epoll_event> ready_;  // being dispatched

  std::mutex posting_;
  std::deque<std::function<void()>> posted_;
  Timer has_posted_{*this, [this] { run_posted(); }};
};

}  // namespace modmux
