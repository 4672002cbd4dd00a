#pragma once

#include "gateway/bus/scheduler.hpp"
#include "gateway/health/bus_health.hpp"

namespace modmux {

struct BusEvent {
  enum Kind {
    finished,   // A job has ended.
    changed,    // Another master may have changed a device.
    returned,   // A device is back after being offline or out of reach.
    overheard,  // A bus that only listens has heard another master's exchange.
  };

  Kind kind;
  Destination slave;
  JobOutcome outcome;
  std::optional<Range> written;  // Of a change on a bus that only listens, if that is known.
};

// The exchange on the line: a job's request, or a probe before it.
struct OnLine {
  Job job;
  DeviceHealth::Sending sending;
  bool is_trial = false;
  std::optional<Failure> withdrawn;
};

// The jobs that a bus has taken on, and the ways in which they end: answered, withdrawn or expired. Each ends in one
// `finished` event, unless it is cancelled.
class Backlog {
 public:
  // All four are the bus's, and must outlive it.
  Backlog(const BusSettings& settings, BusHealth& health, std::vector<BusEvent>& events,
          const std::function<void()>& wake)
      : settings_(settings), health_(health), events_(events), wake_(wake) {}

  void cancel(JobId id) { scheduler.queue.take(id); }
  // Fails the queued jobs that `which` picks. One that is on the line is not tried again.
  void withdraw(const std::function<bool(const Job&)>& which, Failure failure, Time now);
  // The same for a client's reads: those of one request, or all.
  void withdraw_reads(std::uint64_t client_id, std::optional<RequestId> request, Time now);
  void client_stopped_sending(std::uint64_t client_id);
  void client_left(std::uint64_t client_id, Time now);
  // Keeps later writes from passing one that is yet to be submitted.
  void expect_write(const Requester& requester, Destination destination, std::optional<Range> range);
  // That write is about to be submitted, or never will be.
  void end_expectation(const Requester& requester);
  // Whether a write that would go before one of the requester's has yet to be sent.
  bool has_write_before(std::uint8_t slave, Range range, const Requester& requester, Time now) const {
    return scheduler.queue.write_order.first_before(slave, requester.request, range, now) != nullptr;
  }

  // The rest is for the bus alone. `obstacle` is what keeps all jobs off the line, if anything does.
  void expire(std::optional<Failure> obstacle, Time now);
  // The job must be out of the queue.
  JobOutcome& finish(Job& job, Bytes reply, std::optional<Failure> failure, Time now);
  JobOutcome& fail(Job& job, Failure failure, Time now);

  Scheduler scheduler;
  std::optional<OnLine> on_line;

 private:
  const BusSettings& settings_;
  BusHealth& health_;
  std::vector<BusEvent>& events_;
  const std::function<void()>& wake_;
  log::RateLimitedWarning overloaded_;
  log::RateLimitedWarning abandoned_;
};

}  // namespace modmux
