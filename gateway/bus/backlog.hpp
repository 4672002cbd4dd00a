#pragma once

#include "gateway/bus/scheduler.hpp"
#include "gateway/health/bus_health.hpp"

namespace modmux {

// Something that a Bus reports to its owner.
struct BusEvent {
  enum Kind {
    finished,   // A job has ended.
    changed,    // Another master may have changed a device.
    returned,   // A device is back after being offline or out of reach.
    overheard,  // A bus that only listens has heard another master's exchange.
  };

  Kind kind;
  Destination slave;             // Empty if the event concerns all devices.
  JobOutcome outcome;            // Set for `finished` and `overheard`.
  std::optional<Range> written;  // For `changed` on a bus that only listens, the range that was written, if known.
};

// The job whose exchange is on the line. What was sent is the job's request, or a probe before it.
struct ActiveJob {
  Job job;
  DeviceHealth::Sending sending;
  bool is_trial = false;             // The job is a read that will probably fail.
  std::optional<Failure> withdrawn;  // If set, the job fails for this reason instead of being sent again.
};

// The jobs that a bus has taken on, and the ways in which they end: answered, withdrawn or expired. Each ends in one
// `finished` event, unless it is cancelled. The Bus owns it and adds the jobs. The layers above reach it through
// Bus::backlog() to take jobs back, and to reserve places for writes.
class Backlog {
 public:
  // All four arguments are members of the bus, and must outlive the backlog.
  Backlog(const BusSettings& settings, BusHealth& health, std::vector<BusEvent>& events,
          const std::function<void()>& wake)
      : settings_(settings), health_(health), events_(events), wake_(wake) {}

  // Drops a queued job without an event.
  void cancel(JobId id) { scheduler.queue.take(id); }
  // Fails the queued jobs that `which` picks. One that is on the line is not tried again.
  void withdraw(const std::function<bool(const Job&)>& which, Failure failure, Time now);
  // Withdraws a client's reads: those of one request, or all if none is given.
  void withdraw_reads(std::uint64_t client_id, std::optional<RequestId> request, Time now);
  // Lowers the priority of the client's reads, since it has closed its side of the connection and may be gone.
  void client_stopped_sending(std::uint64_t client_id);
  void client_left(std::uint64_t client_id, Time now);
  // Reserves a place for a client's write that is yet to be submitted, so that later writes do not pass it.
  void expect_write(const Requester& requester, Destination destination, std::optional<Range> range);
  // Ends that reservation, because the write is about to be submitted or never will be.
  void end_expectation(const Requester& requester);
  // Whether a write to `range` by this requester would have to wait for an earlier write.
  bool has_write_before(std::uint8_t slave, Range range, const Requester& requester, Time now) const {
    return scheduler.queue.write_order.first_before(slave, requester.request, range, now) != nullptr;
  }

  // Only the bus may use the members from here on.
  //
  // Fails the jobs that have waited past their deadlines. `obstacle` is what keeps all jobs off the line, if anything.
  void expire(std::optional<Failure> obstacle, Time now);
  // Both end a job that is out of the queue. They return the outcome in its event, which is valid until the next event.
  JobOutcome& finish(Job& job, Bytes reply, std::optional<Failure> failure, Time now);
  JobOutcome& fail(Job& job, Failure failure, Time now);

  Scheduler scheduler;
  std::optional<ActiveJob> active;

 private:
  const BusSettings& settings_;
  BusHealth& health_;
  std::vector<BusEvent>& events_;
  const std::function<void()>& wake_;  // Asks the driver for another round, to collect events or start a job.
  log::RateLimitedWarning interval_warning_;
  log::RateLimitedWarning abandoned_warning_;
};

}  // namespace modmux
