#pragma once

#include <map>
#include <set>

#include "gateway/bus/bus.hpp"
#include "gateway/cache/cache.hpp"
#include "gateway/devices/device_result.hpp"
#include "gateway/devices/poll_runner.hpp"
#include "gateway/devices/seen_registers.hpp"
#include "gateway/devices/write_counts.hpp"

namespace modmux {

// One physical device: turns clients' requests, refreshes and polls into jobs, and their outcomes into cache entries.
class Device {
 public:
  // It puts its address in `replans` when next_poll() or refreshes() may give something new.
  Device(Bus& bus, std::uint8_t address, std::set<std::uint8_t>& replans);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;

  void reconfigure();

  // A short cut past read(), for the commonest request: one that needs no splitting, and is cached.
  std::optional<Answer> answer_from_cache(const Requester& requester, Range range, Time now);
  // The result, if the cache has it. Otherwise it comes from finished().
  std::optional<DeviceResult> read(const Requester& requester, Range range, Time now);
  // The reads that give `range`. The gateway may do more with its `own` than with a client's.
  std::vector<Range> reads_for(Range range, bool own, Time now) const;
  // As it is, past the cache.
  void forward(const Requester& requester, Bytes request, Time now);

  // Polls go on while the device is offline, as its trials.
  Time next_poll() const { return is_port_down() || is_only_overheard() ? never : polls_.next_due(); }
  void poll(Time now) { polls_.start(now); }
  std::vector<Refresh> refreshes(Time now);
  void refresh(const Refresh& refresh, Time now);
  bool is_refreshing() const { return refresh_.has_value(); }

  // One of its jobs has its turn, and may be changed. False if it is no longer needed.
  bool plan(Job& job, Time now);
  void sent(const Job& job, Time now);
  // Adds the results for those who asked.
  void finished(JobOutcome outcome, std::vector<DeviceResult>& results);

  // Another master's request, and its reply.
  void overheard(JobOutcome outcome, std::vector<DeviceResult>& results);
  void note_broadcast_or_foreign_write(Time now);
  // A bus that only listens cannot read again, so there a write puts only its own range out of date.
  void note_overheard_write(Range written, Time now);
  void note_outage(Time now);
  // A read of part of the profile failed.
  void note_profile_failure(Range range, const DeviceResult& result) { polls_.note_failure(range, result); }

  const DeviceSettings& settings() const { return health_.settings(); }
  const DeviceHealth& health() const { return health_; }
  bool is_reachable() const { return !is_port_down() && !health_.is_offline(); }
  bool is_only_overheard() const { return bus_.settings().listen_only; }
  bool is_port_down() const { return bus_.link().phase() == LinkState::down; }
  Duration max_age_of(Range range) const { return cache_.max_age_of(range); }
  // Nothing without a profile.
  std::optional<Values> values(Time now) const;
  const Poller& poller() const { return polls_.poller(); }
  const WriteCounts& writes() const { return writes_; }
  // Each counts up, so that others can tell that something has happened.
  std::uint64_t readings_taken() const { return readings_taken_; }
  std::uint64_t outages() const { return outages_; }
  std::uint64_t broadcast_or_foreign_writes() const { return broadcast_or_foreign_writes_; }
  bool has_write_waiting_before(Range range, const Requester& requester, Time now) const {
    return bus_.backlog().has_write_before(settings().address, range, requester, now);
  }
  bool is_polling() const { return polls_.is_polling(); }
  const SeenRegisters& seen() const { return seen_; }
  // What is wrong with it and how to mend that, to follow "This device"; or nothing.
  std::string notice() const;

 private:
  // A client's read that is queued or on the line.
  struct Waiter {
    Requester requester;
    Range range;
    Range narrowest;                  // the least that the device may be asked for
    std::optional<Duration> max_age;  // none if it may not share a read
    Time arrived;
    std::optional<Range> failed_widening;
    ReadPlanner::Trouble widening_trouble{};
  };
  struct Refreshing {
    Refresh refresh;
    JobId job;
  };

  Cache::Lookup look_up(const Requester& requester, Range range, Time now);
  void fetch(Waiter waiter, Time now);
  Waiter take_waiter(JobId job);
  Range plan_for(const Waiter& waiter, Time now);
  void fetched(Waiter waiter, DeviceResult result, std::vector<DeviceResult>& results);
  DeviceResult absorb(JobOutcome outcome, std::vector<DeviceResult>& results);
  DeviceResult absorb_own(JobOutcome outcome, std::vector<DeviceResult>& results);
  void serve_waiters(const DeviceResult& result, bool is_cacheable, std::vector<DeviceResult>& results);
  ReadPlanner::Trouble trouble_with_widening(const DeviceResult& result) const;
  void note_write(bool acknowledged, Time now);
  void apply_settings();
  void replan();
  ReadCost read_cost();
  void refreshed(const DeviceResult& result);

  Bus& bus_;
  const DeviceHealth& health_;
  std::set<std::uint8_t>& replans_;
  Cache cache_;
  PollRunner polls_;
  SeenRegisters seen_;
  WriteCounts writes_;
  std::uint64_t readings_taken_ = 0;
  std::uint64_t outages_ = 0;
  std::uint64_t broadcast_or_foreign_writes_ = 0;
  std::map<JobId, Waiter> waiters_;
  std::set<std::pair<Range, JobId>> sharers_;  // The waiters that may share a read, by address.
  std::optional<Refreshing> refresh_;
};

}  // namespace modmux
