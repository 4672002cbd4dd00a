// The reads that the gateway makes of its own accord: polls for the page, and refreshes for clients.
#include "gateway/devices/device.hpp"

namespace modmux {
namespace {

Poller::Trouble trouble_in(const DeviceResult& result) {
  using enum Poller::Trouble;
  const bool is_silent = result.exception() == Exception::no_reply;
  const bool is_lasting = result.blames_the_range && (is_silent || is_refusal(result.exception()));
  return !is_lasting ? passing : is_silent ? silent : refused;
}

}  // namespace

// No client's request fails with the gateway's own read, so it is counted and logged here.
DeviceResult Device::absorb_own(JobOutcome outcome, std::vector<DeviceResult>& results) {
  DeviceResult result = absorb(std::move(outcome), results);
  if (const auto cause = result.outcome.failure) {
    bus_.counters.failures.add(*cause);
    if (log::is_enabled(LogLevel::debug))
      log::debug("modmux's own {} on {} failed: {}", describe_request(result.outcome.request), health_.name(),
                 name_of(*cause));
  }
  return result;
}

// Polls go on while the device is offline, as its trials.
Time Device::next_poll() {
  if (poll_ || chain_search_.job != 0 || is_port_down() || is_only_overheard()) return never;
  return std::min(chain_search_.next_due(), chain_search_.is_awaited() ? never : poller_.next_due());
}

void Device::poll(Time now) {
  if (chain_search_.next_due() <= now) {
    chain_search_.job = bus_.submit(read_job({}, JobClass::poll, chain_search_.next_read()), now);
    return;
  }
  const Chunk* chunk = poller_.due_chunk(now);
  if (chunk == nullptr) return;
  poll_ = {chunk->range, std::nullopt, reads_for(chunk->range, true, now)};
  continue_poll(now);
}

void Device::continue_poll(Time now) {
  Job job = read_job({}, JobClass::poll, poll_->reads[poll_->readings.size()]);
  const ProfileBlock* block = settings().profile ? settings().profile->block_containing(poll_->chunk) : nullptr;
  if (block == nullptr || block->optional) job.retries = 0;
  poll_->job = bus_.submit(std::move(job), now);
}

void Device::polled(const DeviceResult& result) {
  const Time now = result.outcome.now;
  if (result.reading) {
    poll_->readings.push_back(result.reading);
    if (poll_->readings.size() < poll_->reads.size()) return continue_poll(now);
    if (poll_->trial_limit && read_limit_.note_found(*poll_->trial_limit)) {
      log::info(
          "{0} takes reads of {1} registers but not a longer one, and is polled in parts; `max_read = {1}` does "
          "that for clients' reads too",
          health_.name(), *poll_->trial_limit);
    }
    poller_.observe(poll_->readings.size() == 1 ? result.reading
                                                : std::make_shared<const Reading>(joined(poll_->readings)));
    return poll_.reset();
  }
  const Range chunk = poll_->chunk;
  const Range failed = poll_->reads[poll_->readings.size()];
  const auto limit = read_limit_.next_after(failed);
  if (limit && can_be_read_in_parts() && poller_.is_about_to_give_up(chunk, trouble_in(result))) {
    std::vector<Range> reads = split_read(chunk, limit, settings().profile.get());
    if (std::ranges::count(reads, failed) == 0) {
      poll_ = {poll_->chunk, limit, std::move(reads)};
      return continue_poll(now);
    }
  }
  poll_.reset();
  note_profile_failure(chunk, result);
}

void Device::note_profile_failure(Range range, const DeviceResult& result) {
  poller_.note_trouble(range, trouble_in(result), result.outcome.now);
}

std::vector<Refresh> Device::refreshes(Time now) {
  return is_reachable() && !is_only_overheard() ? cache_.plan_refreshes(read_cost(), now) : std::vector<Refresh>{};
}

void Device::refresh(const Refresh& refresh, Time now) {
  Job job = read_job({}, JobClass::refresh, refresh.range);
  if (refresh.widened) job.retries = 0;
  refresh_ = {refresh, bus_.submit(std::move(job), now)};
}

void Device::refreshed(const DeviceResult& result) {
  const JobOutcome& outcome = result.outcome;
  const Refresh refresh = std::exchange(refresh_, std::nullopt)->refresh;
  // Also when it was never sent, so that it is not tried again at once.
  cache_.note_sent(refresh.range, outcome.sent.value_or(outcome.now));
  const auto client = refresh.client.lock();
  if (client && outcome.sent) client->line_time += outcome.now - *outcome.sent;
  if (!result.blames_the_range) return;
  if (refresh.widened) return cache_.note_widening_failed(refresh.range, trouble_with_widening(result), outcome.now);
  cache_.note_refused(refresh.range);
}

}  // namespace modmux
