#include "gateway/io/loop/background.hpp"

#include <unistd.h>

#include <cassert>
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
  // The queued work, by lane. A lane has an entry exactly as long as its thread lives.
  std::map<std::string, std::deque<std::function<void()>>> queues;
};

// The lanes are never destroyed, since a thread may still be stuck in one when the program ends.
Lanes& lanes() {
  static auto* all = new Lanes;
  return *all;
}

// The body of a lane's thread. The mutex is held except while a piece of work runs.
void drain_lane(const std::string& lane) {
  std::unique_lock lock(lanes().mutex);
  for (auto& queue = lanes().queues.at(lane); !queue.empty(); lock.lock()) {
    auto work = std::move(queue.front());
    queue.pop_front();
    lock.unlock();
    work();
  }
  lanes().queues.erase(lane);
  lanes().became_idle.notify_all();
}

}  // namespace

void run(const std::string& lane, std::function<void()> work) {
  const std::lock_guard lock(lanes().mutex);
  // The thread is started first, so that a failure leaves no entry behind. It waits for the mutex, and so finds the
  // work.
  if (!lanes().queues.contains(lane)) std::thread(drain_lane, lane).detach();
  lanes().queues[lane].push_back(std::move(work));
}

bool finish(Duration limit) {
  std::unique_lock lock(lanes().mutex);
  return lanes().became_idle.wait_for(lock, limit, [] { return lanes().queues.empty(); });
}

struct Call::State {
  // Held while the lane posts to the loop. ~Call() waits for it, so the loop cannot be destroyed during the post.
  std::mutex mutex;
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
      // The Call may have been destroyed between the post and now.
      if (!state->is_abandoned) state->done();
    });
  });
}

Call::~Call() {
  const std::lock_guard lock(state_->mutex);
  state_->is_abandoned = true;
}

// The signal is SIGURG, which the gateway uses for nothing else. Its handler is installed without SA_RESTART, so that
// an interrupted system call returns.
Interrupter::Interrupter(Duration interval) {
  assert(interval > 0s);
  struct sigaction interrupt{};
  interrupt.sa_handler = [](int /*number*/) {};
  sigaction(SIGURG, &interrupt, nullptr);
  sigevent event{};
  event.sigev_notify = SIGEV_THREAD_ID;
  event.sigev_signo = SIGURG;
  // This is the field that the manual calls sigev_notify_thread_id, a name that older C libraries lack.
  event._sigev_un._tid = gettid();
  has_timer_ = timer_create(CLOCK_MONOTONIC, &event, &timer_) == 0;
  timespec period{};
  period.tv_sec = static_cast<time_t>(interval / 1s);
  period.tv_nsec = static_cast<long>(interval % 1s / 1ns);
  const itimerspec schedule{.it_interval = period, .it_value = period};
  if (has_timer_) timer_settime(timer_, 0, &schedule, nullptr);
}

Interrupter::~Interrupter() {
  if (has_timer_) timer_delete(timer_);
}

}  // namespace modmux::background
