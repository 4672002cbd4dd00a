#include "gateway/bus/scheduler.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// A client that waits for each answer is briefly absent between requests, and must not lose its share by that. So an
// absent client saves up line time, but no more than this.
constexpr Duration max_saved_line_time = 300ms;
// After this much line time of writes, a read gets a turn. It is about one long read at 9600 baud, so a stream of
// writes leaves half of the line to such reads.
constexpr Duration longest_run_of_writes = 250ms;
// A waiting class gets a turn once higher ones have had this many times the turn's cost. The index is the JobClass:
// write, high, normal, low, refresh, departing and poll.
constexpr std::array<int, job_class_count> starvation_factors{0, 0, 5, 5, 10, 10, 20};

}  // namespace

Duration Scheduler::Share::used_by(const Job& job) const {
  const auto account = used.find(job.client_id());
  // A newcomer starts level with a client that never paused.
  return account == used.end() ? fair_use : account->second;
}

void Scheduler::push(Job job) {
  Share& share = share_of(job.job_class);
  // The gateway's own jobs have no client to be fair to.
  const Duration used = job.requester.client ? std::max(share.used_by(job), share.fair_use - max_saved_line_time) : 0s;
  // A client that has left gets no account, since nothing would remove it again.
  if (job.requester.client && !job.requester.client->gone) share.used[job.client_id()] = used;
  queue.insert(std::move(job), used);
}

void Scheduler::update(const std::vector<JobId>& ids, const std::function<void(Job&)>& change) {
  for (const JobId id : ids) {
    Job job = *queue.take(id);
    change(job);
    push(std::move(job));
  }
}

bool Scheduler::starves(const Job& job) const {
  const auto rank = static_cast<std::size_t>(job.job_class);
  return shares_[rank].passed_over >= starvation_factors[rank] * job.estimate;
}

Scheduler::Turn Scheduler::next(const ReadyAt& ready_at, Time now) {
  Search search{ready_at, now};
  Job* write = first_in(JobClass::write, search);
  Job* kept = queue.find(kept_);
  if (kept != nullptr && ready_at(*kept) <= now) return {write != nullptr && !has_kept_given_way_ ? write : kept};
  if (write != nullptr && run_of_writes_ < longest_run_of_writes) return {write};
  Job* chosen = nullptr;
  // Rank 0 is the writes. Of the other classes the highest is chosen, unless a lower one starves.
  for (std::size_t rank = 1; rank < job_class_count; ++rank) {
    Job* job = first_in(static_cast<JobClass>(rank), search);
    if (job != nullptr && (chosen == nullptr || starves(*job))) chosen = job;
  }
  // A stream of writes gives way to clients' reads, but to the gateway's own only when they starve.
  const bool passes = chosen != nullptr && (write == nullptr || chosen->requester.client || starves(*chosen));
  return {passes ? chosen : write, search.wake};
}

Job* Scheduler::first_in(JobClass job_class, Search& search) {
  std::optional<JobQueue::Rank> best;
  Job* chosen = nullptr;
  const bool is_write_class = job_class == JobClass::write;
  const JobQueue::Heads& heads = queue.heads(job_class);
  const auto next_worth_a_look = [&](JobQueue::Heads::const_iterator head) {
    // These classes have only reads, which hold nothing back. So once a job is ready, only one whose hold has run out
    // can beat it, and the search skips to the held ones.
    const bool skips = job_class >= JobClass::refresh && best && head->first.held_until == long_ago;
    return skips ? heads.lower_bound({long_ago + Duration{1}, false, Duration::min(), 0}) : std::next(head);
  };
  for (auto head = heads.begin(); head != heads.end(); head = next_worth_a_look(head)) {
    const Destination destination = head->second;
    // The empty destination stands for a broadcast, which holds back every device.
    if (!is_write_class && (search.held_back.contains(destination) || search.held_back.contains(Destination{})))
      continue;
    for (JobQueue::Rank rank : queue.lanes(job_class).at(destination)) {
      Job* job = first_write_for(*queue.find(rank.id), search);
      if (job == nullptr) continue;
      // Runs of writes are also limited for each device. Otherwise one that needs pauses would get nothing but writes,
      // since its neighbours' reads fill the pauses and end each run on the bus.
      const bool is_read_due = is_write_class && runs_of_writes_[destination] >= longest_run_of_writes;
      if (Job* read = is_read_due ? waiting_read_of(destination, search.now) : nullptr) job = read;
      const Time ready = std::max(job->held_until, search.ready_at(*job));
      // A hold that has run out must not count against the job when lanes are compared.
      rank.held_until = long_ago;
      if (ready > search.now) {
        search.wake = std::min(search.wake, ready);
        const bool holds_back = !is_pure_read(job->request) && job->held_until <= search.now;
        if (holds_back && run_of_writes_ < longest_run_of_writes) search.held_back.insert(destination_of(*job));
      } else if (!best || rank < *best) {
        best = rank;
        chosen = job;
      }
      // Only the first job of a lane that is not waiting for a write is a candidate.
      break;
    }
  }
  return chosen;
}

// Returns the job itself, or the earlier write that must go before it. Returns null if that write is not in the queue
// yet, or is held.
Job* Scheduler::first_write_for(Job& job, Search& search) {
  if (is_pure_read(job.request)) return &job;
  const WriteOrder::Place* earlier = queue.write_order.first_before(destination_of(job), job.requester.request,
                                                                    written_range(job.request), search.now);
  // A place whose job is 0 is only reserved, and holds this write until it lapses.
  if (earlier != nullptr && earlier->job != 0) return first_write_for(*queue.find(earlier->job), search);
  const Time held_until = earlier != nullptr ? earlier->deadline : job.held_until;
  if (held_until <= search.now) return &job;
  search.wake = std::min(search.wake, held_until);
  return nullptr;
}

Job* Scheduler::waiting_read_of(Destination device, Time now) {
  for (const JobClass job_class : {JobClass::high, JobClass::normal, JobClass::low}) {
    const auto lane = queue.lanes(job_class).find(device);
    Job* job = lane == queue.lanes(job_class).end() ? nullptr : queue.find(lane->second.begin()->id);
    if (job != nullptr && is_pure_read(job->request) && job->held_until <= now) return job;
  }
  return nullptr;
}

void Scheduler::keep_turn(JobId id) {
  // A job that already keeps its turn does not lose it to the write that it gives way to.
  if (queue.find(kept_) != nullptr) return;
  kept_ = id;
  has_kept_given_way_ = false;
}

void Scheduler::charge(const Job& job, Duration used, Duration pause) {
  assert(queue.find(job.id) == nullptr);
  const bool is_write_class = job.job_class == JobClass::write;
  if (job.id == kept_) kept_ = 0;
  has_kept_given_way_ = has_kept_given_way_ || is_write_class;
  Share& own = share_of(job.job_class);
  // The time is shared among the jobs of the class: those that wait, and this one.
  own.fair_use += used / static_cast<Duration::rep>(queue.size(job.job_class) + 1);
  // A job that won its turn by rank had the least used client, so the fair use is at least that. A resumed one jumped
  // the queue.
  if (job.state != Job::State::resumed) own.fair_use = std::max(own.fair_use, own.used_by(job));
  if (const auto account = own.used.find(job.client_id()); account != own.used.end()) account->second += used;
  // This ranks the client's other jobs by its new total.
  update(queue.of_client(job.client_id()), [](Job& /*its_other_job*/) {});
  own.passed_over = 0s;
  bool others_wait = false;
  for (std::size_t rank = static_cast<std::size_t>(job.job_class) + 1; rank < job_class_count; ++rank) {
    const bool waits = queue.size(static_cast<JobClass>(rank)) > 0;
    // Writes hold up only the class that would be next; otherwise the lowest would take every turn that they leave.
    const bool held_up = !is_write_class || !others_wait;
    shares_[rank].passed_over = waits ? shares_[rank].passed_over + (held_up ? used : 0s) : 0s;
    others_wait = others_wait || waits;
  }
  run_of_writes_ = is_write_class && others_wait ? run_of_writes_ + used : 0s;
  // A device's run goes on only while it needs pauses and a read waits for it, held or not.
  Duration& run = runs_of_writes_[destination_of(job)];
  run = is_write_class && pause > 0s && waiting_read_of(destination_of(job), /*now=*/never) != nullptr
            ? run + used + pause
            : 0s;
}

void Scheduler::forget_client(std::uint64_t client_id) {
  for (Share& share : shares_) share.used.erase(client_id);
}

}  // namespace modmux
