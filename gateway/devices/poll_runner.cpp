#include "gateway/devices/poll_runner.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "gateway/base/log.hpp"
#include "gateway/devices/read_jobs.hpp"

namespace modmux {
namespace {

Poller::Trouble poll_trouble_in(const DeviceResult& result) {
  using enum Poller::Trouble;
  const bool is_silent = result.exception() == Exception::no_reply;
  const bool is_lasting = result.blames_the_range && (is_silent || is_refusal(result.exception()));
  return !is_lasting ? transient : is_silent ? silent : refused;
}

}  // namespace

void PollRunner::reconfigure() {
  chain_search_.configure(settings().profile);
  apply_settings();
}

void PollRunner::apply_settings() {
  // The bus holds the device's settings, so this changes what settings() returns below.
  if (chain_search_.profile()) bus_.set_profile(settings().address, chain_search_.profile());
  poller_.configure(settings());
  read_limit_.configure(settings().habits.max_read);
}

Time PollRunner::next_due() const {
  if (poll_ || chain_search_.job != 0) return never;
  return std::min(chain_search_.next_due(), chain_search_.is_first_walk_pending() ? never : poller_.next_due());
}

void PollRunner::start(Time now) {
  assert(!poll_ && chain_search_.job == 0);
  if (chain_search_.next_due() <= now) {
    chain_search_.job = bus_.submit(poll_job(chain_search_.next_read()), now);
    return;
  }
  const Chunk* chunk = poller_.due_chunk(now);
  if (chunk == nullptr) return;
  poll_ = {chunk->range, /*trial_limit=*/std::nullopt, reads_for(chunk->range)};
  submit_current_read(now);
}

std::vector<Range> PollRunner::reads_for(Range range) const {
  const Profile* profile = settings().profile.get();
  // A device with this quirk serves a chunk only as a whole.
  if (settings().has(Quirk::exact_reads) && profile != nullptr) {
    const auto chunk =
        std::ranges::find_if(profile->chunks, [&](const Chunk& each) { return each.range.contains(range); });
    return {chunk == profile->chunks.end() ? range : chunk->range};
  }
  return reads_within_limit(settings(), cache_, range, read_limit_.get());
}

Job PollRunner::poll_job(Range range) const {
  return read_job(settings(), cache_, /*requester=*/{}, JobClass::poll, range);
}

void PollRunner::submit_current_read(Time now) {
  Job job = poll_job(poll_->current_read());
  const ProfileBlock* block = settings().profile ? settings().profile->block_containing(poll_->chunk) : nullptr;
  // Some models lack an optional block, and each retry would cost them another timeout.
  if (block == nullptr || block->optional) job.retries = 0;
  poll_->job = bus_.submit(std::move(job), now);
}

bool PollRunner::abandon_if_unneeded(JobId job, Time now) {
  // A client may have read the chunk while the job was queued.
  if (!is_poll_job(job) || !poll_->readings.empty() || poller_.is_retry_due(poll_->chunk, now)) return false;
  poll_.reset();
  return true;
}

bool PollRunner::finished(const DeviceResult& result, bool is_device_reachable) {
  assert(owns(result.outcome.job));
  if (result.outcome.job == chain_search_.job) {
    const bool has_new_profile = chain_search_.take(result, /*is_device_unreachable=*/!is_device_reachable);
    if (has_new_profile) apply_settings();
    return has_new_profile;
  }
  result.reading ? read_succeeded(result) : read_failed(result);
  return false;
}

void PollRunner::read_succeeded(const DeviceResult& result) {
  poll_->readings.push_back(result.reading);
  if (poll_->readings.size() < poll_->reads.size()) return submit_current_read(result.outcome.now);
  if (poll_->trial_limit && read_limit_.note_found(*poll_->trial_limit)) {
    log::info(
        "{0} takes reads of {1} registers but not a longer one, and is polled in parts; `max_read = {1}` does "
        "that for clients' reads too",
        health_.name(), *poll_->trial_limit);
  }
  poller_.observe(poll_->readings.size() == 1 ? result.reading
                                              : std::make_shared<const Reading>(joined(poll_->readings)));
  poll_.reset();
}

void PollRunner::read_failed(const DeviceResult& result) {
  const Range chunk = poll_->chunk;
  const Range failed = poll_->current_read();
  const auto limit = read_limit_.next_after(failed);
  // Before the chunk is given up, it is tried in shorter reads, in case the length was the device's only objection.
  if (limit && can_be_read_in_parts(settings()) && poller_.is_about_to_give_up(chunk, poll_trouble_in(result))) {
    std::vector<Range> reads = split_read(chunk, limit, settings().profile.get());
    // If the failed read could not be split, trying it again would go on for ever.
    if (std::ranges::count(reads, failed) == 0) {
      poll_ = {chunk, limit, std::move(reads)};
      return submit_current_read(result.outcome.now);
    }
  }
  poll_.reset();
  note_failure(chunk, result);
}

void PollRunner::note_reading(const SharedReading& reading, JobId job) {
  read_limit_.note_served(reading->range);
  // One part of a poll must not make its chunk count as served. read_succeeded() reports the parts together.
  if (!is_poll_job(job)) poller_.observe(reading);
}

void PollRunner::note_failure(Range range, const DeviceResult& result) {
  poller_.note_trouble(range, poll_trouble_in(result), result.outcome.now);
}

void PollRunner::note_outage(Time now) {
  poller_.note_outage(now);
  chain_search_.note_outage();
}

}  // namespace modmux
