#pragma once

#include <optional>
#include <vector>

#include "gateway/bus/bus.hpp"
#include "gateway/cache/cache.hpp"
#include "gateway/devices/chain_search.hpp"
#include "gateway/devices/device_result.hpp"
#include "gateway/devices/poller.hpp"
#include "gateway/devices/read_limit.hpp"

namespace modmux {

// Carries out the gateway's own polling of one device with a profile. Its Poller says which chunk of the profile is
// due, and its ChainSearch when the SunSpec model chain must be walked. This class submits those reads to the bus, one
// at a time. If a chunk keeps failing, it tries shorter reads, and so finds the device's ReadLimit.
//
// A chunk is as much of a profile's block of registers as one request reads.
//
// A Device owns it, and calls reconfigure() first. The Device calls start() once next_due() has come, shows every
// reading of the device to note_reading(), and passes the result of each job that owns() accepts to finished().
class PollRunner {
 public:
  // All three must outlive it. The cache is only asked which ranges may be cached.
  PollRunner(Bus& bus, const DeviceHealth& health, const Cache& cache) : bus_(bus), health_(health), cache_(cache) {}

  // Takes up the device's settings. A profile built from the device's SunSpec chain replaces the configured one there.
  void reconfigure();

  // When start() should next be called: `never` while a read is under way, or if there is nothing to poll.
  Time next_due() const;
  // Submits the read that is due, unless clients have read those registers in the meantime.
  void start(Time now);
  bool owns(JobId job) const { return job == chain_search_.job || is_poll_job(job); }
  // Ends the poll if `job` is its first read and the chunk is no longer due. If true, the caller must cancel the job.
  bool abandon_if_unneeded(JobId job, Time now);
  // Returns true if the result ended a chain walk that changed the profile in the device's settings.
  bool finished(const DeviceResult& result, bool is_device_reachable);

  // Takes in a successful read by any job, a client's included.
  void note_reading(const SharedReading& reading, JobId job);
  // Records that a read of `range`, which is part of the profile, failed.
  void note_failure(Range range, const DeviceResult& result);
  // Without a range, any setting may have changed.
  void note_write(Time now, std::optional<Range> written) { poller_.note_write(now, written); }
  void note_overheard_write(Time now, Range written) { poller_.note_overheard_write(now, written); }
  void note_outage(Time now);

  // The reads by which the gateway itself gets `range`. They keep to a limit that polling has found.
  std::vector<Range> reads_for(Range range) const;
  const Poller& poller() const { return poller_; }
  CounterBook& counters() { return poller_.counters(); }
  bool is_polling() const { return poll_.has_value(); }
  bool has_found_no_sunspec_marker() const { return chain_search_.has_found_no_models(); }

 private:
  // The poll of one chunk, in as many reads as it takes.
  struct Poll {
    Range chunk;
    std::optional<unsigned> trial_limit;  // The read limit that this poll tries out, after a longer read failed.
    std::vector<Range> reads;
    std::vector<SharedReading> readings;  // One for each of `reads` that has succeeded so far.
    JobId job = 0;                        // The job of the read that is under way.

    Range current_read() const { return reads[readings.size()]; }
  };

  const DeviceSettings& settings() const { return health_.settings(); }
  bool is_poll_job(JobId job) const { return poll_ && job == poll_->job; }
  Job poll_job(Range range) const;
  void apply_settings();
  void submit_current_read(Time now);
  void read_succeeded(const DeviceResult& result);
  void read_failed(const DeviceResult& result);

  Bus& bus_;
  const DeviceHealth& health_;
  const Cache& cache_;
  Poller poller_;
  ChainSearch chain_search_;
  ReadLimit read_limit_;
  std::optional<Poll> poll_;
};

}  // namespace modmux
