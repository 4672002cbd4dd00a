#pragma once

#include <sys/epoll.h>

#include <array>
#include <cstdint>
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

// An event loop on epoll, with its timers and descriptor watches. Asio's loop is not used because it costs one more
// system call for each request: it either reads a socket that it has just emptied, or registers it again.
namespace modmux {

class EventLoop;

// Calls a handler from the loop, once, at the earliest time that it has been asked for. A deadline cannot be postponed
// or cancelled, so the handler must tolerate being called when there is nothing to do.
//
// Use it only on the loop's thread. The handler may destroy the timer, and is never called after that.
class Timer {
 public:
  Timer(EventLoop& loop, std::function<void()> handler);
  ~Timer();
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;

  // Has the handler called at `when`, unless an earlier deadline is already set. `never` does nothing.
  void fire_by(Time when);
  // Has the handler called as soon as the loop has control again, and never from within this call.
  void fire_soon();

 private:
  friend class EventLoop;

  EventLoop& loop_;
  // The loop shares the handler while calling it, since the handler may destroy this timer.
  std::shared_ptr<std::function<void()>> handler_;
  // This timer's entry in the loop's `timers_`, while it has a deadline.
  std::optional<std::multimap<Time, Timer*>::iterator> scheduled_;
  bool is_due_ = false;  // It is in the loop's `due_`.
};

// Calls a handler from the loop when a descriptor becomes readable or writable, or fails. An error or hang-up is
// reported as whichever events are awaited, so that the handler's next read or write finds it.
//
// Use it only on the loop's thread. It does not own the descriptor, and must be destroyed before that is closed. The
// handler may destroy the watch, and is never called after that.
class Watch {
 public:
  enum Event : std::uint32_t { readable = EPOLLIN, writable = EPOLLOUT, failed = EPOLLERR };

  // Throws std::system_error.
  Watch(EventLoop& loop, int descriptor, std::function<void(Event)> handler);
  ~Watch();
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;

  // Adds `event` to those awaited. The handler is called once for it, and must await it again to get the next one.
  void await(Event event);

 private:
  friend class EventLoop;

  // Queues this watch, so that the loop tells epoll what it awaits before the next wait.
  void note_change();

  EventLoop& loop_;
  int descriptor_;
  std::shared_ptr<std::function<void(Event)>> handler_;  // Shared for the same reason as in Timer.
  std::uint32_t awaited_ = 0;                            // The events that the owner waits for.
  std::uint32_t registered_ = 0;                         // The events that epoll was last told to report.
  bool has_changed_ = false;                             // It is in the loop's `changed_`.
};

// Waits for timers and descriptors on one thread, and calls their handlers one at a time. It must outlive its timers
// and watches. Only post() may be called from other threads.
class EventLoop {
 public:
  // Throws std::system_error.
  EventLoop();

  // Calls handlers until one of them calls stop(). It may then be run again, but never from within a handler.
  void run();
  void stop() { is_stopped_ = true; }
  // Has `work` done on the loop's thread.
  void post(std::function<void()> work);

 private:
  friend class Timer;
  friend class Watch;

  void fire_due_timers();
  void run_posted();
  void arm_timerfd();
  void register_changes();
  void wait_and_dispatch();
  void dispatch(epoll_event& ready);

  Descriptor epoll_;
  Descriptor timerfd_;
  Descriptor wake_fd_;  // An eventfd, by which post() ends the wait in epoll.
  bool is_stopped_ = false;
  std::multimap<Time, Timer*> timers_;
  Time timerfd_armed_for_ = never;
  std::deque<Timer*> due_;       // The timers whose handlers are to be called next, in order.
  std::vector<Watch*> changed_;  // The watches whose awaited events epoll may not know yet.
  static constexpr std::size_t events_per_turn = 128;
  // This is a member so that `ready_` stays valid while an exception from a handler unwinds and destroys watches.
  std::array<epoll_event, events_per_turn> events_{};
  std::span<epoll_event> ready_;  // The events that are being dispatched.

  std::mutex posted_mutex_;
  std::deque<std::function<void()>> posted_;
  Timer posted_work_timer_{*this, [this] { run_posted(); }};
};

}  // namespace modmux
