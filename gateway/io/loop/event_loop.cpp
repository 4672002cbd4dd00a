#include "gateway/io/loop/event_loop.hpp"

#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <cassert>
#include <csignal>

namespace modmux {
namespace {

// `owner` comes back with each event. It is a Watch, the address of `wake_fd_`, or null if there is nothing to call.
void add_to_epoll(const Descriptor& epoll, int descriptor, std::uint32_t events, void* owner) {
  epoll_event event{events, {owner}};
  if (epoll_ctl(epoll.get(), EPOLL_CTL_ADD, descriptor, &event) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot watch a descriptor");
}

Descriptor loop_descriptor_or_throw(int descriptor) {
  if (descriptor < 0) throw std::system_error(errno, std::generic_category(), "cannot make an event loop");
  return Descriptor(descriptor);
}

}  // namespace

Timer::Timer(EventLoop& loop, std::function<void()> handler)
    : loop_(loop), handler_(std::make_shared<std::function<void()>>(std::move(handler))) {}

Timer::~Timer() {
  if (scheduled_) loop_.timers_.erase(*scheduled_);
  if (is_due_) std::erase(loop_.due_, this);
}

// A later deadline is ignored, because one needless call of the handler is cheaper than a system call to move the
// deadline for every byte received.
void Timer::fire_by(Time when) {
  if (when >= (scheduled_ ? (*scheduled_)->first : never)) return;
  if (scheduled_) loop_.timers_.erase(*scheduled_);
  scheduled_ = loop_.timers_.emplace(when, this);
}

void Timer::fire_soon() {
  if (!std::exchange(is_due_, true)) loop_.due_.push_back(this);
}

// epoll reports errors and hang-ups even if no event is asked for. While nothing is awaited, the descriptor is
// therefore registered as EPOLLONESHOT, so that a failed one wakes the loop only once.
Watch::Watch(EventLoop& loop, int descriptor, std::function<void(Event)> handler)
    : loop_(loop), descriptor_(descriptor), handler_(std::make_shared<std::function<void(Event)>>(std::move(handler))) {
  add_to_epoll(loop.epoll_, descriptor, EPOLLONESHOT, this);
}

Watch::~Watch() {
  epoll_ctl(loop_.epoll_.get(), EPOLL_CTL_DEL, descriptor_, nullptr);
  if (has_changed_) std::erase(loop_.changed_, this);
  // An event for this watch may still be waiting in the batch that is being dispatched.
  for (epoll_event& ready : loop_.ready_) {
    if (ready.data.ptr == this) ready.data.ptr = nullptr;
  }
}

void Watch::await(Event event) {
  awaited_ |= event;
  note_change();
}

void Watch::note_change() {
  if (!std::exchange(has_changed_, true)) loop_.changed_.push_back(this);
}

EventLoop::EventLoop()
    : epoll_(loop_descriptor_or_throw(epoll_create1(EPOLL_CLOEXEC))),
      timerfd_(loop_descriptor_or_throw(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC))),
      wake_fd_(loop_descriptor_or_throw(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC))) {
  // Both are edge-triggered, so that neither has to be read. The timerfd has no owner: it only has to end the wait.
  add_to_epoll(epoll_, timerfd_.get(), EPOLLIN | EPOLLET, nullptr);
  add_to_epoll(epoll_, wake_fd_.get(), EPOLLIN | EPOLLET, &wake_fd_);
  // OpenSSL writes to its sockets without MSG_NOSIGNAL.
  std::signal(SIGPIPE, SIG_IGN);
  // A log file that has reached its size limit must not end the gateway.
  std::signal(SIGXFSZ, SIG_IGN);
}

void EventLoop::run() {
  for (is_stopped_ = false; !is_stopped_;) {
    fire_due_timers();
    // What those handlers have made due, such as sending their answers, runs without the cost of an epoll_wait first.
    if (!due_.empty()) fire_due_timers();
    if (!is_stopped_) wait_and_dispatch();
  }
}

void EventLoop::post(std::function<void()> work) {
  const std::lock_guard lock(posted_mutex_);
  posted_.push_back(std::move(work));
  eventfd_write(wake_fd_.get(), 1);
}

void EventLoop::run_posted() {
  std::unique_lock lock(posted_mutex_);
  // The work runs without the lock, since it may post more.
  const auto all = std::exchange(posted_, {});
  lock.unlock();
  for (const auto& work : all) work();
}

// Timers that these handlers make due wait for the next call, so that descriptors are not starved.
void EventLoop::fire_due_timers() {
  const Time now = Clock::now();
  for (; !timers_.empty() && timers_.begin()->first <= now; timers_.erase(timers_.begin())) {
    timers_.begin()->second->scheduled_.reset();
    timers_.begin()->second->fire_soon();
  }
  // The timerfd has expired by now, so arm_timerfd() must set it again.
  if (timerfd_armed_for_ <= now) timerfd_armed_for_ = never;
  for (std::size_t left = due_.size(); left > 0 && !due_.empty() && !is_stopped_; --left) {
    Timer& timer = *due_.front();
    due_.pop_front();
    assert(timer.is_due_);
    timer.is_due_ = false;
    const auto handler = timer.handler_;  // The copy survives if the handler destroys its timer.
    (*handler)();
  }
}

// A timerfd is used because the timeout of epoll_wait counts in milliseconds, which is too coarse for the silence
// between RTU frames.
void EventLoop::arm_timerfd() {
  // A timerfd that is armed too early is left alone: it only causes one needless turn of the loop.
  if (timers_.empty() || timers_.begin()->first >= timerfd_armed_for_) return;
  timerfd_armed_for_ = timers_.begin()->first;
  // A time of zero would disarm the timerfd.
  const Duration when = std::max<Duration>(timerfd_armed_for_.time_since_epoch(), 1ns);
  itimerspec schedule{};
  schedule.it_value.tv_sec = static_cast<time_t>(when / 1s);
  schedule.it_value.tv_nsec = static_cast<long>(when % 1s / 1ns);
  timerfd_settime(timerfd_.get(), TFD_TIMER_ABSTIME, &schedule, nullptr);
}

// Tells epoll what the watches await. Most handlers await the same event again, which then needs no system call.
void EventLoop::register_changes() {
  for (Watch* watch : changed_) {
    assert(watch->has_changed_);
    watch->has_changed_ = false;
    if (std::exchange(watch->registered_, watch->awaited_) == watch->awaited_) continue;
    epoll_event event{watch->awaited_ == 0 ? EPOLLONESHOT : watch->awaited_, {watch}};
    epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, watch->descriptor_, &event);
  }
  changed_.clear();
}

// Watches are level-triggered, so the events that stop() leaves undispatched are reported again in the next run().
void EventLoop::wait_and_dispatch() {
  arm_timerfd();
  register_changes();
  // The wait has no timeout, unless timers are already due. A failure, as when a signal interrupts it, gives no events.
  const int count = epoll_wait(epoll_.get(), events_.data(), events_per_turn, due_.empty() ? -1 : 0);
  ready_ = std::span(events_).first(static_cast<std::size_t>(std::max(count, 0)));
  for (epoll_event& ready : ready_) {
    if (ready.data.ptr == &wake_fd_) {
      posted_work_timer_.fire_soon();
    } else {
      dispatch(ready);
    }
  }
  ready_ = {};
}

// The watch is looked up again for each event, since a handler may have destroyed it. The function is inlined because,
// after a system call, the processor mispredicts each return to a caller from before that call.
[[gnu::always_inline]] inline void EventLoop::dispatch(epoll_event& ready) {
  const bool has_failed = (ready.events & (EPOLLERR | EPOLLHUP)) != 0;
  for (const Watch::Event event : {Watch::failed, Watch::writable, Watch::readable}) {
    auto* watch = static_cast<Watch*>(ready.data.ptr);
    if (watch == nullptr || is_stopped_) return;
    if ((watch->awaited_ & event) == 0 || (!has_failed && (ready.events & event) == 0)) continue;
    watch->awaited_ &= ~event;
    watch->note_change();
    const auto handler = watch->handler_;  // The copy survives if the handler destroys its watch.
    (*handler)(event);
  }
}

}  // namespace modmux
