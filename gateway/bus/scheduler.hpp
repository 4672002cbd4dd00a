#pragma once

#include <unordered_map>

#include "gateway/bus/job_queue.hpp"

namespace modmux {

// Chooses a bus's next job: by class, and within a class for the client that has had the least line time. A write
// whose turn has come, but whose device is not ready, holds back that device's reads; a broadcast does so for all.
class Scheduler {
 public:
  // When a job's device will take it.
  using ReadyAt = std::function<Time(const Job&)>;
  struct Turn {
    Job* job = nullptr;
    Time wake = never;  // Without a job, when there may be one.
  };

  void push(Job job);
  // Changes those jobs, which keep their places if nothing that ranks them has changed.
  void update(const std::vector<JobId>& ids, const std::function<void(Job&)>& change);
  Turn next(const ReadyAt& ready_at, Time now);
  // That job stays next while it waits for its device's `gap`. It gives way to a write, but only once.
  void keep_turn(JobId id);
  // Books the line time of an exchange for `job`, which is out of the queue. Its device then needs `pause`.
  void charge(const Job& job, Duration used, Duration pause);
  void forget_client(std::uint64_t client_id);

  // Add jobs only through push().
  JobQueue queue;

 private:
  struct Share {
    std::unordered_map<std::uint64_t, Duration> used;  // By client.
    Duration fair_use{};                               // What a client that never paused would have used by now.
    Duration passed_over{};                            // The line time that went to higher classes while it waited.

    Duration used_by(const Job& job) const;
  };
  // What one call of next() has found out so far.
  struct Search {
    const ReadyAt& ready_at;
    Time now;
    Time wake = never;
    std::set<Destination> held_back;
  };

  Share& share_of(JobClass job_class) { return shares_[static_cast<std::size_t>(job_class)]; }
  bool starves(const Job& job) const;
  Job* first_in(JobClass job_class, Search& search);
  Job* first_write_for(Job& job, Search& search);
  Job* waiting_read_of(Destination device, Time now);

  std::array<Share, job_class_count> shares_;
  Duration run_of_writes_{};
  std::map<Destination, Duration> runs_of_writes_;  // For each device, with its pauses.
  JobId kept_ = 0;
  bool has_kept_given_way_ = false;
};

}  // namespace modmux
