#include "gateway/devices/device.hpp"

#include <utility>

#include "gateway/base/log.hpp"
#include "gateway/devices/read_jobs.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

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
  if (found.became_steady) replan();
  // Identity is kept for an hour, but a dead device must look dead.
  if (found.reading && !is_reachable()) found.reading = nullptr;
  if (found.reading) bus_.counters.cache.add(CacheResult::hit);
  return found;
}

std::optional<Answer> Device::answer_from_cache(const Requester& requester, Range range, Time now) {
  if (settings().habits.max_read || is_only_overheard()) return std::nullopt;
  const Cache::Lookup found = look_up(requester, range, now);
  if (!found.reading) return std::nullopt;
  return Answer{read_reply(range.table, found.reading->slice(range)), std::nullopt,
                found.reading->asked + found.rule->max_age};
}

std::optional<DeviceResult> Device::read(const Requester& requester, Range range, Time now) {
  const Cache::Lookup found = look_up(requester, range, now);
  if (found.reading)
    return DeviceResult{{.requester = requester, .now = now}, found.reading, false, found.rule->max_age};
  const Range narrowest = needs_whole_values(settings()) ? settings().profile->whole_values_around(range) : range;
  // Only a value whose halves lie far apart can be too long for any read.
  if (narrowest.count > max_read_count(range.table)) {
    const Answer refusal = failed(static_cast<std::uint8_t>(range.table), Failure::outside_map);
    return DeviceResult{{.requester = requester, .reply = refusal.pdu, .failure = refusal.failure, .now = now}};
  }
  fetch({requester, range, narrowest, found.rule ? std::optional(found.rule->max_age) : std::nullopt, now}, now);
  return std::nullopt;
}

std::vector<Range> Device::reads_for(Range range, bool own, Time now) const {
  if (is_only_overheard()) return cache_.pieces_of(range, now);
  return own ? polls_.reads_for(range) : reads_within_limit(settings(), cache_, range, settings().habits.max_read);
}

// Every waiter has a job of its own, with its own priority and share. The first to run serves all that it can.
void Device::fetch(Waiter waiter, Time now) {
  const JobId job =
      bus_.submit(read_job(settings(), cache_, waiter.requester, class_of(waiter.requester), waiter.narrowest), now);
  if (waiter.max_age) sharers_.emplace(waiter.range, job);
  waiters_.emplace(job, std::move(waiter));
}

Device::Waiter Device::take_waiter(JobId job) {
  Waiter waiter = std::move(waiters_.extract(job).mapped());
  sharers_.erase({waiter.range, job});
  return waiter;
}

bool Device::plan(Job& job, Time now) {
  if (polls_.abandon_if_unneeded(job.id, now)) {
    replan();
    return false;
  }
  if (refresh_ && job.id == refresh_->job) {
    const auto is_still_due = [&](const Refresh& each) {
      return each.range.overlaps(refresh_->refresh.range) && each.earliest() <= now;
    };
    if (job.sent || std::ranges::any_of(refreshes(now), is_still_due)) return true;
    refresh_.reset();
    replan();
    return false;
  }
  // A retry is the same question again, so that either reply serves.
  const auto waiter = job.sent ? waiters_.end() : waiters_.find(job.id);
  if (waiter == waiters_.end()) return true;
  const Range wire = plan_for(waiter->second, now);
  job.request = read_request(wire);
  job.retries = wire == waiter->second.narrowest ? settings().retries : 0;
  return true;
}

void Device::sent(const Job& job, Time now) {
  if (const auto range = read_range(job.request)) cache_.note_sent(*range, now);
  if (is_pure_read(job.request)) return;
  cache_.note_write(false, now);
  const auto worn = writes_.note(job.request, now);
  if (!worn || !job.requester.client) return;
  log::warn(
      "client {} has written the same value to {} of {} {} times within a day; if the device keeps it in EEPROM, that "
      "wears out",
      job.requester.client->name(), to_string(*worn), health_.name(), WriteCounts::needless_writes_a_day);
}

void Device::finished(JobOutcome outcome, std::vector<DeviceResult>& results) {
  if (waiters_.contains(outcome.job)) {
    Waiter waiter = take_waiter(outcome.job);
    return fetched(std::move(waiter), absorb(std::move(outcome), results), results);
  }
  if (refresh_ && outcome.job == refresh_->job) return refreshed(absorb_own(std::move(outcome), results));
  if (polls_.owns(outcome.job)) {
    const DeviceResult result = absorb_own(std::move(outcome), results);
    if (polls_.finished(result, is_reachable())) apply_settings();
    return;
  }
  // A job that was refused may meanwhile have been served by another's read.
  if (outcome.requester.client && read_range(outcome.request)) return;
  if (outcome.sent && !is_pure_read(outcome.request)) note_write(outcome.is_certain, outcome.now);
  results.push_back({std::move(outcome)});
}

void Device::overheard(JobOutcome outcome, std::vector<DeviceResult>& results) {
  if (read_range(outcome.request) && !exception_in(outcome.reply)) absorb(std::move(outcome), results);
}

Range Device::plan_for(const Waiter& waiter, Time now) {
  if (!waiter.max_age || waiter.failed_widening || !is_reachable()) return waiter.narrowest;
  std::vector<Range> waiting;
  const Range reach = reach_of_one_read(waiter.range);
  for (auto other = sharers_.lower_bound({{reach.table, reach.start, 0}, 0});
       other != sharers_.end() && other->first.overlaps(reach); ++other) {
    if (!waiters_.at(other->second).failed_widening) waiting.push_back(other->first);
  }
  const Range wire = cache_.plan_miss(waiter.range, std::move(waiting), read_cost(), now);
  return wire.contains(waiter.narrowest) ? wire : waiter.narrowest;
}

void Device::fetched(Waiter waiter, DeviceResult result, std::vector<DeviceResult>& results) {
  const JobOutcome& outcome = result.outcome;
  const Range wire = *read_range(outcome.request);
  const bool may_be_the_widening = result.blames_the_range || (outcome.failure == Failure::timeout && is_reachable());
  if (wire != waiter.narrowest && may_be_the_widening && !outcome.was_withdrawn) {
    waiter.failed_widening = wire;
    waiter.widening_trouble = trouble_with_widening(result);
    waiter.requester.since = outcome.now;
    return fetch(std::move(waiter), outcome.now);
  }
  // Only now is it known that the widening was at fault, and not the client's own range.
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
  // Silence about a read that the device has served before is a lost reply.
  return result.exception() == Exception::no_reply && !health_.presence.has_ever_answered(result.outcome.request)
             ? ignored
             : passing;
}

DeviceResult Device::absorb(JobOutcome outcome, std::vector<DeviceResult>& results) {
  replan();
  if (const auto failure = outcome.failure) {
    const bool is_the_devices_doing = (failure == Failure::timeout && outcome.sent) ||
                                      (failure == Failure::exception && exception_in(outcome.reply) != Exception::busy);
    const bool blames_the_range = failure == Failure::ignored || (is_the_devices_doing && outcome.was_answering);
    return {std::move(outcome), nullptr, blames_the_range};
  }
  if (!reply_fits(outcome.request, outcome.reply)) return {std::move(outcome)};
  auto reading =
      std::make_shared<const Reading>(reading_from(*read_range(outcome.request), outcome.reply, *outcome.sent));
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

void Device::serve_waiters(const DeviceResult& result, bool is_cacheable, std::vector<DeviceResult>& results) {
  const Reading& reading = *result.reading;
  const Time now = result.outcome.now;
  for (auto next = sharers_.lower_bound({{reading.range.table, reading.range.start, 0}, 0});
       next != sharers_.end() && next->first.overlaps(reading.range);) {
    const JobId job = (next++)->second;
    const Waiter& waiter = waiters_.at(job);
    const bool fresh = is_cacheable && now - reading.asked <= *waiter.max_age;
    if (!cache_.serves(reading.range, waiter.range) || (!fresh && reading.asked < waiter.arrived)) continue;
    bus_.backlog().cancel(job);
    bus_.counters.cache.add(CacheResult::shared);
    results.push_back({{.requester = waiter.requester, .now = now}, result.reading, false, *waiter.max_age});
    take_waiter(job);
  }
}

void Device::forward(const Requester& requester, Bytes request, Time now) {
  const JobClass job_class = is_write(request) ? JobClass::write : class_of(requester);
  const unsigned retries = is_pure_read(request) ? settings().retries : 0;
  bus_.submit({requester, job_class, settings().address, std::move(request), false, retries}, now);
}

std::vector<Refresh> Device::refreshes(Time now) {
  return is_reachable() && !is_only_overheard() ? cache_.plan_refreshes(read_cost(), now) : std::vector<Refresh>{};
}

void Device::refresh(const Refresh& refresh, Time now) {
  Job job = read_job(settings(), cache_, {}, JobClass::refresh, refresh.range);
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

std::optional<Values> Device::values(Time now) const {
  if (!settings().profile) return std::nullopt;
  return Values(settings().profile, poller().samples(is_reachable(), now), poller().last_totals());
}

std::string Device::notice() const {
  if (!polls_.has_found_no_sunspec_marker()) return health_.notice();
  return "has no SunSpec marker at 40000, 50000 or 0; turn SunSpec on in the device, or check its unit id";
}

void Device::note_write(bool acknowledged, Time now) {
  cache_.note_write(acknowledged, now);
  polls_.note_write(now);
  replan();
}

void Device::note_broadcast_or_foreign_write(Time now) {
  ++broadcast_or_foreign_writes_;
  note_write(false, now);
}

void Device::note_overheard_write(Range written, Time now) {
  cache_.note_overheard_write(written, now);
  polls_.note_write(now, written);
}

void Device::note_outage(Time now) {
  cache_.note_outage();
  polls_.note_outage(now);
  ++outages_;
  replan();
}

ReadCost Device::read_cost() {
  const LineSpeed& speed = bus_.settings().link.speed;
  const Duration smallest = bus_.cost_of(settings().address, read_request({Table::coil, 0, 1}));
  // What lies behind a Modbus TCP server is unknown, so its measured latency stands for the whole exchange.
  if (bus_.settings().link.framing->has_transaction_id) return {smallest, smallest / 100};
  return {smallest - speed.time_of(1), speed.time_of(1)};
}

}  // namespace modmux
