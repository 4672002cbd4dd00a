#include "gateway/io/loop/background.hpp"

#include <unistd.h>

#include <condition_variable>
#include <csignal>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

namespace modmux::background {
namespace {

struct Lanes {
  std::mutex mutex;
  std::condition_variable became_idle;
  std::map<std::string, std::deque<std::function<void()>>> waiting;  // a lane is listed while its thread lives
};

// Never destroyed, since a thread may still be stuck when the program ends.
Lanes& lanes() {
  static auto* all = new Lanes;
  return *all;
}

void work_through(const std::string& lane) {
  std::unique_lock lock(lanes().mutex);
  for (auto& queue = lanes().waiting.at(lane); !queue.empty(); lock.lock()) {
    auto work = std::move(queue.front());
    queue.pop_front();
    lock.unlock();
    work();
  }
  lanes().waiting.erase(lane);
  lanes().became_idle.notify_all();
}

}  // namespace

void run(const std::string& lane, std::function<void()> work) {
  const std::lock_guard lock(lanes().mutex);
  if (!lanes().waiting.contains(lane)) std::thread(work_through, lane).detach();
  lanes().waiting[lane].push_back(std::move(work));
}

void finish(Duration limit) {
  std::unique_lock lock(lanes().mutex);
  lanes().became_idle.wait_for(lock, limit, [] { return lanes().waiting.empty(); });
}

struct Call::State {
  std::mutex mutex;  // so that the loop outlives any use of it
  std::atomic<bool> is_abandoned = false;
  std::function<void()> done;
};

Call::Call(EventLoop& loop, const std::string& lane, Work work, std::function<void()> done)
    : state_(std::make_shared<State>()) {
  state_->done = std::move(done);
  run(lane, [&loop, state = state_, work = std::move(work)] {
    if (!state->is_abandoned) work(state->is_abandoned);
    const std::lock_guard lock(state->mutex);
    if (state->is_abandoned) return;
    loop.post([state] {
      if (!state->is_abandoned) state->done();
    });
  });
}

Call::~Call() {
  const std::lock_guard lock(state_->mutex);
  state_->is_abandoned = true;
}

// SIGURG means nothing else here, and is ignored by default.
Interrupter::Interrupter(Duration interval) {
  struct sigaction interrupt{};
  interrupt.sa_handler = [](int /*number*/) {};
  sigaction(SIGURG, &interrupt, nullptr);
  sigevent event{};
  event.sigev_notify = SIGEV_THREAD_ID;
  event.sigev_signo = SIGURG;
  event._sigev_un._tid = gettid();
  has_timer_ = timer_create(CLOCK_MONOTONIC, &event, &timer_) == 0;
  timespec period{};
  period.tv_sec = static_cast<time_t>(interval / 1s);
  period.tv_nsec = static_cast<long>(interval % 1s / 1ns);
  const itimerspec schedule{period, period};
  if (has_timer_) timer_settime(timer_, 0, &schedule, nullptr);
}

Interrupter::~Interrupter() {
  if (has_timer_) timer_delete(timer_);
}

}  // namespace modmux::background
