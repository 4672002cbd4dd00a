#include "gateway/bus/job_queue.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// The index is sorted by key and then by job id, and no id is below 0.
std::vector<JobId> jobs_under(std::uint64_t key, const std::set<std::pair<std::uint64_t, JobId>>& index) {
  std::vector<JobId> ids;
  for (auto each = index.lower_bound({key, 0}); each != index.end() && each->first == key; ++each)
    ids.push_back(each->second);
  return ids;
}

}  // namespace

void JobQueue::insert(Job job, Duration used_by_client) {
  assert(!jobs_.contains(job.id));
  assert((job.state == Job::State::held) == (job.held_until != long_ago));
  const Rank rank{job.held_until, job.state != Job::State::resumed, used_by_client, job.id};
  std::set<Rank>& lane = lanes_[static_cast<std::size_t>(job.job_class)][destination_of(job)];
  Heads& heads = heads_[static_cast<std::size_t>(job.job_class)];
  if (!lane.empty()) heads.erase(*lane.begin());
  lane.insert(rank);
  heads.emplace(*lane.begin(), destination_of(job));
  ++sizes_[static_cast<std::size_t>(job.job_class)];
  if (job.requester.client) {
    ++parts_[job.requester.request];
    deadlines_.emplace(job.deadline, job.id);
    by_client_.emplace(job.client_id(), job.id);
  }
  if (job.state == Job::State::held || job.state == Job::State::missed) interrupted_.emplace(job.slave, job.id);
  if (!is_pure_read(job.request))
    write_order.add(
        destination_of(job), job.requester.request,
        {.client_id = job.client_id(), .range = written_range(job.request), .deadline = never, .job = job.id});
  jobs_.emplace(rank.id, Entry{std::move(job), rank});
}

std::optional<Job> JobQueue::take(JobId id) {
  auto node = jobs_.extract(id);
  if (!node) return std::nullopt;
  auto& [job, rank] = node.mapped();
  Lanes& lanes = lanes_[static_cast<std::size_t>(job.job_class)];
  const auto lane = lanes.find(destination_of(job));
  lane->second.erase(rank);
  Heads& heads = heads_[static_cast<std::size_t>(job.job_class)];
  heads.erase(rank);
  if (lane->second.empty()) {
    lanes.erase(lane);
  } else {
    heads.emplace(*lane->second.begin(), lane->first);
  }
  --sizes_[static_cast<std::size_t>(job.job_class)];
  if (job.requester.client && --parts_[job.requester.request] == 0) parts_.erase(job.requester.request);
  deadlines_.erase({job.deadline, id});
  by_client_.erase({job.client_id(), id});
  interrupted_.erase({job.slave, id});
  if (!is_pure_read(job.request)) write_order.remove(destination_of(job), job.requester.request);
  return std::move(job);
}

Job* JobQueue::find(JobId id) {
  const auto found = jobs_.find(id);
  return found == jobs_.end() ? nullptr : &found->second.job;
}

std::vector<JobId> JobQueue::matching(const std::function<bool(const Job&)>& which) const {
  std::vector<JobId> ids;
  for (const auto& [id, entry] : jobs_) {
    if (which(entry.job)) ids.push_back(id);
  }
  return ids;
}

std::vector<JobId> JobQueue::expired(Time now) const {
  std::vector<JobId> ids;
  for (auto each = deadlines_.begin(); each != deadlines_.end() && each->first <= now; ++each)
    ids.push_back(each->second);
  std::ranges::sort(ids);
  return ids;
}

std::vector<JobId> JobQueue::of_client(std::uint64_t client_id) const { return jobs_under(client_id, by_client_); }
std::vector<JobId> JobQueue::interrupted(std::uint8_t slave) const { return jobs_under(slave, interrupted_); }

}  // namespace modmux
