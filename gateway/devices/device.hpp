#pragma once

#include <map>
#include <set>

#include "gateway/bus/bus.hpp"
#include "gateway/cache/cache.hpp"
#include "gateway/devices/device_result.hpp"
#include "gateway/devices/poll_runner.hpp"
#include "gateway/devices/seen_registers.hpp"
#include "gateway/devices/write_counts.hpp"
#include "gateway/devices/written_settings.hpp"

namespace modmux {

// One physical device on a bus. It answers clients' reads from its Cache where it can, and otherwise turns them into
// jobs for the bus, as it does writes and cache refreshes. Its PollRunner adds the gateway's own polls. Every reading
// that comes back goes to the cache, to the profile's values, and to all waiting clients whose range it covers.
//
// BusDevices owns it, on the event loop's thread. Operations call read() and forward(). Only BusDevices starts polls
// and refreshes, and takes each job through plan(), sent() and finished(); a job that is refused skips to finished().
class Device {
 public:
  // The device adds its address to `replans` whenever next_poll() or refreshes() may have a new result.
  Device(Bus& bus, std::uint8_t address, std::set<std::uint8_t>& replans);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;

  // Takes up the settings that the bus holds for this address.
  void reconfigure();

  // A fast path for the commonest request, a cached read that needs no splitting. If it returns nothing, use read().
  std::optional<Answer> answer_from_cache(const Requester& requester, Range range, Time now);
  // Returns the result if it is known at once, as on a cache hit. Otherwise queues a job, and finished() gives it.
  std::optional<DeviceResult> read(const Requester& requester, Range range, Time now);
  // The ranges to pass to read() in order to get `range`. `is_own_read` means that the gateway chose the range, as for
  // a SunSpec view, so the read limit that polling has found applies too.
  std::vector<Range> reads_for(Range range, bool is_own_read, Time now) const;
  // Forwards the request unchanged, bypassing the cache.
  void forward(const Requester& requester, Bytes request, Time now);

  // When poll() should next be called. Polls go on while the device is offline, to find out when it is back.
  Time next_poll() const { return is_port_down() || is_on_listen_only_bus() ? never : polls_.next_due(); }
  void poll(Time now) { polls_.start(now); }
  // The reads that would keep the cache fresh for clients that poll steadily.
  std::vector<Refresh> refreshes(Time now);
  // Queues one of those reads. Only one may be under way at a time.
  void refresh(const Refresh& refresh, Time now);
  bool is_refreshing() const { return refresh_.has_value(); }

  // Called when one of the device's jobs has its turn, and may widen its read. Returns false if the job is not needed
  // any more, and the caller must then cancel it.
  bool plan(Job& job, Time now);
  void sent(const Job& job, Time now);
  // Appends a result for the job's requester, and for each other waiting client that the same reading serves.
  void finished(JobOutcome outcome, std::vector<DeviceResult>& results);

  // Takes in another master's request and its reply, as heard on a listen-only bus.
  void overheard(JobOutcome outcome, std::vector<DeviceResult>& results);
  // A broadcast or another master's write has reached the device. Without a range, any register may have changed.
  void note_broadcast_or_foreign_write(Time now, std::optional<Range> written = std::nullopt);
  // A listen-only bus cannot read anything again, so there a write invalidates only the range that it wrote.
  void note_overheard_write(Range written, Time now);
  // The device is back after being offline or out of reach, and may have been restarted or replaced.
  void note_outage(Time now);
  // Records that a read of `range`, which is part of the profile, failed.
  void note_profile_failure(Range range, const DeviceResult& result) { polls_.note_failure(range, result); }

  const DeviceSettings& settings() const { return health_.settings(); }
  const DeviceHealth& health() const { return health_; }
  bool is_reachable() const { return !is_port_down() && !health_.is_offline(); }
  bool is_on_listen_only_bus() const { return bus_.settings().listen_only; }
  bool is_port_down() const { return bus_.link().phase() == LinkState::down; }
  // How long `range` may be served from the cache; zero if it may not be cached.
  Duration max_age_of(Range range) const { return cache_.max_age_of(range); }
  // A snapshot of the profile's values, or nothing if the device has no profile.
  std::optional<Values> values(Time now) const;
  const Poller& poller() const { return polls_.poller(); }
  CounterBook& counters() { return polls_.counters(); }
  const WrittenSettings::ById& written_settings() const { return written_settings_.values(); }
  // How often each register and coil has been written.
  const WriteCounts& writes() const { return writes_; }
  // These three only count up, so a caller detects an event by comparing with an earlier count.
  std::uint64_t readings_taken() const { return readings_taken_; }
  std::uint64_t outages() const { return outages_; }
  std::uint64_t broadcast_or_foreign_writes() const { return broadcast_or_foreign_writes_; }
  // Whether a write that would go before the requester's write to `range` has yet to be sent.
  bool has_write_waiting_before(Range range, const Requester& requester, Time now) const {
    return bus_.backlog().has_write_before(settings().address, range, requester, now);
  }
  bool is_polling() const { return polls_.is_polling(); }
  // The registers that were last read, for the web page.
  const SeenRegisters& seen() const { return seen_; }
  bool has_found_no_sunspec_marker() const { return polls_.has_found_no_sunspec_marker(); }

 private:
  // A client's read that is queued or on the line. It may be widened, that is, sent as a longer read that also fetches
  // what other clients want.
  struct Waiter {
    Requester requester;
    Range range;
    Range narrowest;                  // The smallest read that gives `range` correctly.
    std::optional<Duration> max_age;  // Empty if the range may not be cached, and so may not share a read.
    Time arrived;
    std::optional<Range> failed_widening;     // A wider read that was tried for this client, and failed.
    ReadPlanner::Trouble widening_trouble{};  // How that read failed.
  };
  struct RunningRefresh {
    Refresh refresh;
    JobId job;
  };

  Cache::Lookup look_up(const Requester& requester, Range range, Time now);
  void submit_read(Waiter waiter, Time now);
  Waiter take_waiter(JobId job);
  Range range_to_read_for(const Waiter& waiter, Time now);
  void finish_client_read(Waiter waiter, DeviceResult result, std::vector<DeviceResult>& results);
  DeviceResult record_read(JobOutcome outcome, std::vector<DeviceResult>& results);
  DeviceResult record_own_read(JobOutcome outcome, std::vector<DeviceResult>& results);
  void serve_waiters(const DeviceResult& result, bool is_cacheable, std::vector<DeviceResult>& results);
  ReadPlanner::Trouble trouble_with_widening(const DeviceResult& result) const;
  void note_write(bool acknowledged, std::optional<Range> written, Time now);
  void apply_settings();
  // Asks BusDevices to work out the device's next poll and refresh again.
  void replan();
  ReadCost read_cost();
  void finish_refresh(const DeviceResult& result);

  Bus& bus_;
  const DeviceHealth& health_;
  std::set<std::uint8_t>& replans_;
  Cache cache_;
  PollRunner polls_;
  SeenRegisters seen_;
  WriteCounts writes_;
  WrittenSettings written_settings_;
  std::uint64_t readings_taken_ = 0;
  std::uint64_t outages_ = 0;
  std::uint64_t broadcast_or_foreign_writes_ = 0;
  std::map<JobId, Waiter> waiters_;
  std::set<std::pair<Range, JobId>> sharing_waiters_;  // The waiters that may share a read, in address order.
  std::optional<RunningRefresh> refresh_;
};

}  // namespace modmux
