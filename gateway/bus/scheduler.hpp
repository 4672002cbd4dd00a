#pragma once

#include <unordered_map>

#include "gateway/bus/job_queue.hpp"

namespace modmux {

// Chooses a bus's next job: by class, and within a class for the client that has had the least line time. A lower class
// still gets a turn now and then, so that none starves. A write whose turn has come, but whose device is not ready,
// holds back that device's reads; a broadcast does so for all.
//
// The Backlog owns it. The bus asks next() for a job, takes that out of the queue, and calls charge() after the
// exchange.
class Scheduler {
 public:
  // Tells when a job's device will accept it.
  using ReadyAt = std::function<Time(const Job&)>;
  struct Turn {
    Job* job = nullptr;  // It stays in the queue. Null if no job is ready.
    Time wake = never;   // If no job is ready, when one may be.
  };

  void push(Job job);
  // Applies `change` to these queued jobs, and ranks them again.
  void update(const std::vector<JobId>& ids, const std::function<void(Job&)>& change);
  Turn next(const ReadyAt& ready_at, Time now);
  // Keeps this job next while it waits for its device's `gap`. It gives way to a write, but only once.
  void keep_turn(JobId id);
  // Books the line time of an exchange for `job`, which is out of the queue. Its device then needs `pause`.
  void charge(const Job& job, Duration used, Duration pause);
  void forget_client(std::uint64_t client_id);

  // Add jobs only through push().
  JobQueue queue;

 private:
  // The accounts of line time for one class.
  struct Share {
    std::unordered_map<std::uint64_t, Duration> used;  // Each client's line time, by its id.
    Duration fair_use{};                               // What a client that never paused would have used by now.
    Duration passed_over{};                            // The line time of higher classes while this one waited.

    Duration used_by(const Job& job) const;
  };
  // What one call of next() has found out so far.
  struct Search {
    const ReadyAt& ready_at;
    Time now;
    Time wake = never;
    std::set<Destination> held_back;  // The devices whose reads must wait for a write.
  };

  Share& share_of(JobClass job_class) { return shares_[static_cast<std::size_t>(job_class)]; }
  // Whether the job's class has been passed over for so long that it must get a turn.
  bool starves(const Job& job) const;
  // The best job of this class that can be sent now, or null.
  Job* first_in(JobClass job_class, Search& search);
  Job* first_write_for(Job& job, Search& search);
  // A client's read for this device that is first in its lane and not held, or null.
  Job* waiting_read_of(Destination device, Time now);

  std::array<Share, job_class_count> shares_;
  Duration run_of_writes_{};  // The line time of the present unbroken run of writes, while other jobs waited.
  std::map<Destination, Duration> runs_of_writes_;  // The same for each device, including its pauses.
  JobId kept_ = 0;                                  // The job of keep_turn(), or 0.
  bool has_kept_given_way_ = false;                 // A write has gone ahead of that job.
};

}  // namespace modmux
