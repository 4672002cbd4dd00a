#include "gateway/devices/device.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "gateway/base/log.hpp"
#include "gateway/devices/read_jobs.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// Returns a key that sorts before every waiter whose range starts in `range` or after it.
std::pair<Range, JobId> first_waiter_key_in(Range range) { return {{range.table, range.start, 0}, 0}; }

}  // namespace

Device::Device(Bus& bus, std::uint8_t address, std::set<std::uint8_t>& replans)
    : bus_(bus), health_(bus.health(address)), replans_(replans), polls_(bus, health_, cache_) {
  reconfigure();
}

void Device::reconfigure() {
  polls_.reconfigure();
  apply_settings();
}

void Device::apply_settings() {
  cache_.configure(settings());
  replan();
}

void Device::replan() {
  replans_.insert(settings().address);
  bus_.wake();
}

Cache::Lookup Device::look_up(const Requester& requester, Range range, Time now) {
  Cache::Lookup found = cache_.look_up(requester.client, range, now);
  // Clients now ask for the range often enough for it to be refreshed, so a refresh must be planned.
  if (found.became_steady) replan();
  // Identity registers stay cached for an hour, but clients must still see that the device is unreachable.
  if (found.reading && !is_reachable()) found.reading = nullptr;
  if (found.reading) bus_.counters.cache.add(CacheResult::hit);
  return found;
}

std::optional<Answer> Device::answer_from_cache(const Requester& requester, Range range, Time now) {
  // In both cases the range may have to be split, which reads_for() does.
  if (settings().habits.max_read || is_on_listen_only_bus()) return std::nullopt;
  const Cache::Lookup found = look_up(requester, range, now);
  if (!found.reading) return std::nullopt;
  return Answer{read_reply(range.table, found.reading->slice(range)), /*failure=*/std::nullopt,
                /*good_until=*/found.reading->asked + found.rule->max_age};
}

std::optional<DeviceResult> Device::read(const Requester& requester, Range range, Time now) {
  const Cache::Lookup found = look_up(requester, range, now);
  if (found.reading)
    return DeviceResult{
        {.requester = requester, .now = now}, found.reading, /*blames_the_range=*/false, found.rule->max_age};
  const Range narrowest = needs_whole_values(settings()) ? settings().profile->whole_values_around(range) : range;
  // Only a value whose registers lie far apart can widen a read beyond what Modbus allows.
  if (narrowest.count > max_read_count(range.table)) {
    const Answer refusal = failed(static_cast<std::uint8_t>(range.table), Failure::outside_map);
    return DeviceResult{{.requester = requester, .reply = refusal.pdu, .failure = refusal.failure, .now = now}};
  }
  submit_read({requester, range, narrowest, found.rule ? std::optional(found.rule->max_age) : std::nullopt, now}, now);
  return std::nullopt;
}

std::vector<Range> Device::reads_for(Range range, bool is_own_read, Time now) const {
  if (is_on_listen_only_bus()) return cache_.pieces_of(range, now);
  return is_own_read ? polls_.reads_for(range)
                     : reads_within_limit(settings(), cache_, range, settings().habits.max_read);
}

// Every waiter has a job of its own, with its client's priority and share of the line. The first job to run serves all
// the waiters that it can.
void Device::submit_read(Waiter waiter, Time now) {
  const JobId job =
      bus_.submit(read_job(settings(), cache_, waiter.requester, class_of(waiter.requester), waiter.narrowest), now);
  if (waiter.max_age) sharing_waiters_.emplace(waiter.range, job);
  waiters_.emplace(job, std::move(waiter));
}

Device::Waiter Device::take_waiter(JobId job) {
  Waiter waiter = std::move(waiters_.extract(job).mapped());
  sharing_waiters_.erase({waiter.range, job});
  assert(sharing_waiters_.size() <= waiters_.size());
  return waiter;
}

bool Device::plan(Job& job, Time now) {
  if (polls_.abandon_if_unneeded(job.id, now)) {
    replan();
    return false;
  }
  // A refresh is dropped if another read has renewed its data while it was queued, unless this is its retry.
  if (refresh_ && job.id == refresh_->job) {
    const auto is_still_due = [&](const Refresh& each) {
      return each.range.overlaps(refresh_->refresh.range) && each.earliest() <= now;
    };
    if (job.sent || std::ranges::any_of(refreshes(now), is_still_due)) return true;
    refresh_.reset();
    replan();
    return false;
  }
  // A retry must repeat the same request, so that a reply to either sending is valid.
  const auto waiter = job.sent ? waiters_.end() : waiters_.find(job.id);
  if (waiter == waiters_.end()) return true;
  const Range wire_range = range_to_read_for(waiter->second, now);
  job.request = read_request(wire_range);
  // A widened read is not retried as it is: if it fails, the client's own range is read instead.
  job.retries = wire_range == waiter->second.narrowest ? settings().retries : 0;
  return true;
}

void Device::sent(const Job& job, Time now) {
  if (const auto range = read_range(job.request)) cache_.note_sent(*range, now);
  // The cache is emptied as a write goes out, and again when it has ended.
  if (is_pure_read(job.request)) return;
  cache_.note_write(/*acknowledged=*/false, now);
  const auto worn_register = writes_.note(job.request, now);
  if (!worn_register || !job.requester.client) return;
  log::warn(
      "client {} has written the same value to {} of {} {} times within a day; if the device keeps it in EEPROM, that "
      "wears out",
      job.requester.client->name(), to_string(*worn_register), health_.name(), WriteCounts::needless_writes_a_day);
}

void Device::finished(JobOutcome outcome, std::vector<DeviceResult>& results) {
  if (waiters_.contains(outcome.job)) {
    Waiter waiter = take_waiter(outcome.job);
    return finish_client_read(std::move(waiter), record_read(std::move(outcome), results), results);
  }
  if (refresh_ && outcome.job == refresh_->job) return finish_refresh(record_own_read(std::move(outcome), results));
  if (polls_.owns(outcome.job)) {
    const DeviceResult result = record_own_read(std::move(outcome), results);
    // A new profile changes what may be cached.
    if (polls_.finished(result, is_reachable())) apply_settings();
    return;
  }
  // This is a client's read without a waiter: the bus refused it, but another client's read has served it since.
  if (outcome.requester.client && read_range(outcome.request)) return;
  if (outcome.sent && !is_pure_read(outcome.request)) {
    note_write(/*acknowledged=*/outcome.is_certain, written_range(outcome.request), outcome.now);
    if (settings().profile) written_settings_.note(*settings().profile, outcome);
  }
  results.push_back({std::move(outcome)});
}

void Device::overheard(JobOutcome outcome, std::vector<DeviceResult>& results) {
  if (read_range(outcome.request) && !exception_in(outcome.reply)) record_read(std::move(outcome), results);
}

// The waiter's range, widened where that pays off to cover what other clients are waiting for or will soon ask for.
Range Device::range_to_read_for(const Waiter& waiter, Time now) {
  if (!waiter.max_age || waiter.failed_widening || !is_reachable()) return waiter.narrowest;
  std::vector<Range> waiting;
  const Range reach = reach_of_one_read(waiter.range);
  for (auto other = sharing_waiters_.lower_bound(first_waiter_key_in(reach));
       other != sharing_waiters_.end() && other->first.overlaps(reach); ++other) {
    if (!waiters_.at(other->second).failed_widening) waiting.push_back(other->first);
  }
  const Range wire_range = cache_.plan_miss(waiter.range, std::move(waiting), read_cost(), now);
  return wire_range.contains(waiter.narrowest) ? wire_range : waiter.narrowest;
}

void Device::finish_client_read(Waiter waiter, DeviceResult result, std::vector<DeviceResult>& results) {
  const JobOutcome& outcome = result.outcome;
  const Range wire_range = *read_range(outcome.request);
  const bool may_be_due_to_widening =
      result.blames_the_range || (outcome.failure == Failure::timeout && is_reachable());
  // The client must not suffer for the gateway's widening, so its own range is read, with a fresh `max_wait`.
  if (wire_range != waiter.narrowest && may_be_due_to_widening && !outcome.was_withdrawn) {
    waiter.failed_widening = wire_range;
    waiter.widening_trouble = trouble_with_widening(result);
    waiter.requester.since = outcome.now;
    return submit_read(std::move(waiter), outcome.now);
  }
  // The narrow read succeeded, which proves that the widening was at fault and not the client's own range.
  if (result.reading && waiter.failed_widening)
    cache_.note_widening_failed(*waiter.failed_widening, waiter.widening_trouble, outcome.now);
  if (result.blames_the_range) cache_.note_refused(waiter.range);
  if (outcome.sent) bus_.counters.cache.add(waiter.max_age ? CacheResult::miss : CacheResult::uncached);
  if (result.reading && !waiter.max_age) seen_.note_uncached_read(waiter.range, outcome.now);
  results.push_back(std::move(result));
}

ReadPlanner::Trouble Device::trouble_with_widening(const DeviceResult& result) const {
  using enum ReadPlanner::Trouble;
  if (result.outcome.failure == Failure::exception && is_refusal(result.exception())) return refused;
  // If the device has answered this very read before, its silence is only a lost reply.
  return result.exception() == Exception::no_reply && !health_.presence.has_ever_answered(result.outcome.request)
             ? ignored
             : transient;
}

// Turns the outcome of a read into its result. A valid reading is also stored, and the results of other waiters that it
// serves are appended to `results`.
DeviceResult Device::record_read(JobOutcome outcome, std::vector<DeviceResult>& results) {
  replan();
  if (const auto failure = outcome.failure) {
    const bool is_device_at_fault = (failure == Failure::timeout && outcome.sent) ||
                                    (failure == Failure::exception && exception_in(outcome.reply) != Exception::busy);
    // `ignored` means that the read was not sent, since the device keeps ignoring it.
    const bool blames_the_range = failure == Failure::ignored || (is_device_at_fault && outcome.was_answering);
    return {std::move(outcome), /*reading=*/nullptr, blames_the_range};
  }
  // A reply of the wrong size, which a quirk may allow, has no failure but gives no reading.
  if (!reply_fits(outcome.request, outcome.reply)) return {std::move(outcome)};
  auto reading =
      std::make_shared<const Reading>(reading_from(*read_range(outcome.request), outcome.reply, *outcome.sent));
  // Some devices reply with all zeros when they have no data. That is treated as no reply.
  if (settings().profile && settings().profile->has_zeroed_block(*reading)) {
    outcome.failure = Failure::zeros;
    outcome.reply = exception_reply(outcome.request[0], Exception::no_reply);
    return {std::move(outcome)};
  }
  seen_.add(reading);
  ++readings_taken_;
  polls_.note_reading(reading, outcome.job);
  DeviceResult result{std::move(outcome), std::move(reading)};
  serve_waiters(result, cache_.store(result.reading), results);
  return result;
}

// A failed poll or refresh fails no client's request, so nothing else would count or log it.
DeviceResult Device::record_own_read(JobOutcome outcome, std::vector<DeviceResult>& results) {
  DeviceResult result = record_read(std::move(outcome), results);
  if (const auto cause = result.outcome.failure) {
    bus_.counters.failures.add(*cause);
    if (log::is_enabled(LogLevel::debug))
      log::debug("modmux's own {} on {} failed: {}", describe_request(result.outcome.request), health_.name(),
                 name_of(*cause));
  }
  return result;
}

void Device::serve_waiters(const DeviceResult& result, bool is_cacheable, std::vector<DeviceResult>& results) {
  const Reading& reading = *result.reading;
  const Time now = result.outcome.now;
  for (auto next = sharing_waiters_.lower_bound(first_waiter_key_in(reading.range));
       next != sharing_waiters_.end() && next->first.overlaps(reading.range);) {
    // The iterator moves on first, since take_waiter() erases this entry.
    const JobId job = (next++)->second;
    const Waiter& waiter = waiters_.at(job);
    // A reading serves a waiter if it is fresh enough to be cached, or was requested after the waiter arrived.
    const bool is_fresh = is_cacheable && now - reading.asked <= *waiter.max_age;
    if (!cache_.serves(reading.range, waiter.range) || (!is_fresh && reading.asked < waiter.arrived)) continue;
    bus_.backlog().cancel(job);
    bus_.counters.cache.add(CacheResult::shared);
    results.push_back(
        {{.requester = waiter.requester, .now = now}, result.reading, /*blames_the_range=*/false, *waiter.max_age});
    take_waiter(job);
  }
}

void Device::forward(const Requester& requester, Bytes request, Time now) {
  const JobClass job_class = is_write(request) ? JobClass::write : class_of(requester);
  const unsigned retries = is_pure_read(request) ? settings().retries : 0;
  bus_.submit({requester, job_class, settings().address, std::move(request), /*broadcast=*/false, retries}, now);
}

std::vector<Refresh> Device::refreshes(Time now) {
  return is_reachable() && !is_on_listen_only_bus() ? cache_.plan_refreshes(read_cost(), now) : std::vector<Refresh>{};
}

void Device::refresh(const Refresh& refresh, Time now) {
  assert(!refresh_);
  Job job = read_job(settings(), cache_, /*requester=*/{}, JobClass::refresh, refresh.range);
  // The widening may be what makes it fail, and then a retry would only cost line time.
  if (refresh.widened) job.retries = 0;
  refresh_ = {refresh, bus_.submit(std::move(job), now)};
}

void Device::finish_refresh(const DeviceResult& result) {
  const JobOutcome& outcome = result.outcome;
  const Refresh refresh = std::exchange(refresh_, std::nullopt)->refresh;
  // A refresh that was never sent is recorded too, so that it is not tried again at once.
  cache_.note_sent(refresh.range, outcome.sent.value_or(outcome.now));
  const auto client = refresh.client.lock();
  if (client && outcome.sent) bus_.charge(*client, outcome.now - *outcome.sent);
  if (!result.blames_the_range) return;
  if (refresh.widened) return cache_.note_widening_failed(refresh.range, trouble_with_widening(result), outcome.now);
  cache_.note_refused(refresh.range);
}

std::optional<Values> Device::values(Time now) const {
  if (!settings().profile) return std::nullopt;
  return Values(settings().profile, poller().samples(is_reachable(), now), poller().last_totals());
}

void Device::note_write(bool acknowledged, std::optional<Range> written, Time now) {
  cache_.note_write(acknowledged, now);
  polls_.note_write(now, written);
  replan();
}

void Device::note_broadcast_or_foreign_write(Time now, std::optional<Range> written) {
  ++broadcast_or_foreign_writes_;
  written_settings_.forget();
  note_write(/*acknowledged=*/false, written, now);
}

void Device::note_overheard_write(Range written, Time now) {
  cache_.note_overheard_write(written, now);
  polls_.note_overheard_write(now, written);
}

void Device::note_outage(Time now) {
  cache_.note_outage();
  polls_.note_outage(now);
  written_settings_.forget();
  ++outages_;
  replan();
}

ReadCost Device::read_cost() {
  const LineSpeed& speed = bus_.settings().link.speed;
  // Reading one coil is the shortest exchange, with one byte of data.
  const Duration smallest = bus_.cost_of(settings().address, read_request({Table::coil, 0, 1}));
  // What lies behind a Modbus TCP server is unknown, so its measured latency stands for the whole exchange, and
  // each byte of data is taken to add 1%.
  const bool is_behind_tcp_server = bus_.settings().link.framing->has_transaction_id;
  if (is_behind_tcp_server) return {smallest, smallest / 100};
  // The fixed part is that exchange without its one byte of data.
  return {smallest - speed.time_of(1), speed.time_of(1)};
}

}  // namespace modmux
