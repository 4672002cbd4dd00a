#pragma once

#include <functional>
#include <set>

#include "gateway/bus/write_order.hpp"

namespace modmux {

// The jobs that wait for one bus, indexed so that no step has to search a deep queue. The Scheduler owns it and ranks
// the jobs. To change a field that a job is indexed by, take the job out and insert it again.
class JobQueue {
 public:
  // A job's place in its lane. The fields are compared in order, and the lowest rank goes first.
  struct Rank {
    Time held_until;          // It is `long_ago` unless the job is held, so held jobs come last.
    bool waits_its_turn;      // False for a resumed job, which goes ahead of the others.
    Duration used_by_client;  // The line time that its client has had.
    JobId id;

    auto operator<=>(const Rank&) const = default;
  };
  // The jobs of one class, in one *lane* for each destination. A device that is not ready holds up only its own lane.
  using Lanes = std::map<Destination, std::set<Rank>>;
  // The lanes of one class, by the rank of each one's first job.
  using Heads = std::map<Rank, Destination>;

  void insert(Job job, Duration used_by_client);
  // Removes the job and returns it, or nothing if it is not in the queue.
  std::optional<Job> take(JobId id);
  Job* find(JobId id);

  const Lanes& lanes(JobClass job_class) const { return lanes_[static_cast<std::size_t>(job_class)]; }
  const Heads& heads(JobClass job_class) const { return heads_[static_cast<std::size_t>(job_class)]; }
  std::size_t size(JobClass job_class) const { return sizes_[static_cast<std::size_t>(job_class)]; }
  std::size_t size() const { return jobs_.size(); }
  // How many clients' requests are queued. Each counts once, however many reads it was split into.
  std::size_t requests() const { return parts_.size(); }
  bool has_part_of(RequestId request) const { return parts_.contains(request); }
  Time first_deadline() const { return deadlines_.empty() ? never : deadlines_.begin()->first; }

  // Each of these four lists the oldest job first.
  std::vector<JobId> matching(const std::function<bool(const Job&)>& which) const;
  std::vector<JobId> expired(Time now) const;
  std::vector<JobId> of_client(std::uint64_t client_id) const;
  // The slave's jobs that are held or have missed.
  std::vector<JobId> interrupted(std::uint8_t slave) const;

  WriteOrder write_order;

 private:
  struct Entry {
    Job job;
    Rank rank;
  };

  std::map<JobId, Entry> jobs_;
  std::array<Lanes, job_class_count> lanes_;
  std::array<Heads, job_class_count> heads_;
  std::array<std::size_t, job_class_count> sizes_{};
  std::map<RequestId, unsigned> parts_;  // How many jobs each client's request has here.
  std::set<std::pair<Time, JobId>> deadlines_;
  std::set<std::pair<std::uint64_t, JobId>> by_client_;    // The key is the client id.
  std::set<std::pair<std::uint64_t, JobId>> interrupted_;  // The key is the slave address.
};

}  // namespace modmux
