#include "gateway/bus/backlog.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {

void Backlog::withdraw(const std::function<bool(const Job&)>& which, Failure failure, Time now) {
  for (const JobId id : scheduler.queue.matching(which)) {
    Job job = *scheduler.queue.take(id);
    fail(job, failure, now).was_withdrawn = true;
  }
  if (active && which(active->job)) active->withdrawn = failure;
  if (!events_.empty()) wake_();
}

void Backlog::withdraw_reads(std::uint64_t client_id, std::optional<RequestId> request, Time now) {
  const auto is_unwanted = [&](const Job& job) {
    return job.client_id() == client_id && request.value_or(job.requester.request) == job.requester.request &&
           is_pure_read(job.request);
  };
  for (const JobId id : scheduler.queue.of_client(client_id)) {
    if (!is_unwanted(*scheduler.queue.find(id))) continue;
    Job job = *scheduler.queue.take(id);
    fail(job, Failure::client_gone, now).was_withdrawn = true;
  }
  if (active && is_unwanted(active->job)) active->withdrawn = Failure::client_gone;
  if (!events_.empty()) wake_();
}

void Backlog::client_stopped_sending(std::uint64_t client_id) {
  scheduler.update(scheduler.queue.of_client(client_id), [](Job& job) {
    if (is_pure_read(job.request)) job.job_class = JobClass::departing;
  });
}

// The client's writes stay in the queue: it wanted them carried out, even if it does not wait for the answer.
void Backlog::client_left(std::uint64_t client_id, Time now) {
  withdraw_reads(client_id, /*request=*/std::nullopt, now);
  scheduler.forget_client(client_id);
  // Writes that it never submitted will not come, so those that waited for them may go.
  if (scheduler.queue.write_order.cancel_reservations_of(client_id)) wake_();
}

void Backlog::expect_write(const Requester& requester, Destination destination, std::optional<Range> range) {
  assert(requester.client);
  scheduler.queue.write_order.add(
      destination, requester.request,
      {.client_id = requester.client->id, .range = range, .deadline = requester.since + settings_.max_wait});
}

void Backlog::end_expectation(const Requester& requester) {
  if (scheduler.queue.write_order.cancel_reservation(requester.request)) wake_();
}

void Backlog::expire(std::optional<Failure> obstacle, Time now) {
  for (const JobId id : scheduler.queue.expired(now)) {
    // The end of an earlier job of its connection may have given it more time.
    if (scheduler.queue.find(id)->deadline > now) continue;
    Job job = *scheduler.queue.take(id);
    const std::vector<JobId> others = scheduler.queue.of_client(job.client_id());
    // Job ids rise with time. A read that waits behind its own connection's earlier job gets more time.
    const bool is_behind_own = (!others.empty() && others.front() < id) ||
                               (active && active->job.client_id() == job.client_id() && active->job.id < id);
    if (is_behind_own && is_pure_read(job.request)) {
      job.deadline = now + settings_.max_wait;
      scheduler.push(std::move(job));
    } else if (job.misses > 0 || job.exchanges > 0 || job.state == Job::State::held) {
      // The job has had its turn, so the device is to blame, and not the queue.
      fail(job, job.misses > 0 ? Failure::timeout : Failure::reply_owed, now);
    } else if (obstacle) {
      fail(job, *obstacle, now);
    } else {
      fail(job, job.job_class == JobClass::departing ? Failure::client_gone : Failure::waited_too_long, now);
    }
  }
}

JobOutcome& Backlog::finish(Job& job, Bytes reply, std::optional<Failure> failure, Time now) {
  assert(scheduler.queue.find(job.id) == nullptr);
  // A read's wait leaves out the time behind its own connection's requests, and behind its own earlier parts.
  scheduler.update(scheduler.queue.of_client(job.client_id()), [&](Job& other) {
    if (other.id > job.id && is_pure_read(other.request))
      other.deadline = std::max(other.deadline, now + settings_.max_wait);
  });
  const Presence& presence = health_[job.slave].presence;
  // The device has had no misses since its last frame, other than this job's own.
  const bool was_answering = !presence.is_offline() && presence.misses() <= job.misses;
  events_.push_back({BusEvent::finished,
                     destination_of(job),
                     {job.id, std::move(job.requester), std::move(job.request), std::move(reply), failure, job.sent,
                      was_answering, now}});
  return events_.back().outcome;
}

JobOutcome& Backlog::fail(Job& job, Failure failure, Time now) {
  const DeviceHealth& device = health_[job.slave];
  if (failure == Failure::client_gone && job.job_class == JobClass::departing) {
    abandoned_warning_.raise(
        now,
        "bus {}: clients close their connections before their reads are sent; set `max_wait` below "
        "their timeout, and cache more or ask less",
        settings_.name);
  } else if (failure == Failure::waited_too_long && device.settings().habits.interval > 0s) {
    interval_warning_.raise(
        now, "{} is asked more often than its `interval` allows, so clients get 06; cache more or ask less",
        device.name());
  }
  return finish(job, exception_reply(job.request[0], exception_for(failure)), failure, now);
}

}  // namespace modmux
