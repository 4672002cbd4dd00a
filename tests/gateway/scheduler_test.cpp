#include "gateway/bus/scheduler.hpp"

#include <gtest/gtest.h>

#include <random>

#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

TEST(Scheduler, PollsGoOldestFirstAmongThoseThatAreReady) {
  constexpr Time now{100h};
  const auto ready_at = [&](const Job& job) { return job.slave % 3 == 0 ? now + 2s : long_ago; };
  for (unsigned seed = 0; seed < 100; ++seed) {
    std::mt19937 random(seed);
    std::vector<std::uint8_t> slaves{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};
    std::ranges::shuffle(slaves, random);
    Scheduler scheduler;
    std::vector<JobId> expected;
    JobId id = 0;
    for (const std::uint8_t slave : slaves) {
      // A poll is not held, or its hold has run out, or it is still held.
      const Time held_until = std::array<Time, 3>{long_ago, now - Duration(random() % 100), now + 1s}[random() % 3];
      const Job job{.job_class = JobClass::poll,
                    .slave = slave,
                    .request = read_holding(0, 1),
                    .id = ++id,
                    .state = held_until == long_ago ? Job::State::fresh : Job::State::held,
                    .held_until = held_until};
      if (std::max(held_until, ready_at(job)) <= now) expected.push_back(id);
      scheduler.push(job);
    }
    std::vector<JobId> chosen;
    while (const Job* job = scheduler.next(ready_at, now).job) chosen.push_back(scheduler.queue.take(job->id)->id);
    EXPECT_EQ(chosen, expected) << "seed " << seed;
    EXPECT_GT(scheduler.next(ready_at, now).wake, now);
    EXPECT_LE(scheduler.next(ready_at, now).wake, now + 2s);
  }
}

}  // namespace
}  // namespace modmux
