#include "gateway/mqtt/snapshots.hpp"

namespace modmux::mqtt {
namespace {

// Stands in for the poll period of a device that is not polled.
constexpr Duration period_without_polls = 10s;
constexpr Duration shortest_snapshot_interval = 10ms;
constexpr Duration longest_snapshot_interval = 250ms;
// Limits the snapshots of one call, so that a large site does not hold up the event loop.
constexpr std::size_t most_snapshots_at_once = 32;

}  // namespace

Snapshots::Taken Snapshots::take_due(Time now) {
  Taken taken;
  interval_ = longest_snapshot_interval;
  for (const DeviceEntry& entry : gateway_.settings().devices) {
    Device& device = gateway_.device_of(entry);
    const Duration period = device.settings().poll.value_or(period_without_polls);
    // The device with the shortest period sets the interval, so that each is looked at about ten times a period.
    interval_ = std::clamp(period / 10, shortest_snapshot_interval, interval_);
    const bool is_online = device.is_reachable() && device.health().state_name() == "online";
    const auto last = published_.find(entry.name);
    const bool has_new_readings = last != published_.end() && last->second.readings != device.readings_taken();
    // A round is one poll of each of the device's blocks. It has ended if no further poll is due within a tenth of a
    // period.
    const bool round_has_ended = has_new_readings && !device.is_polling() && device.next_poll() > now + period / 10;
    // The first snapshot, and a change between online and offline, are due at once.
    if (last != published_.end() && last->second.was_online == is_online) {
      // Without a finished round, a snapshot is due after one and a half periods. A finished round is published at
      // once, unless the round before it was published less than 4/5 of a period ago.
      const Duration wait = !round_has_ended ? period * 3 / 2 : last->second.was_at_end_of_round ? period * 4 / 5 : 0s;
      if (now - last->second.at < wait) continue;
    }
    if (taken.size() == most_snapshots_at_once) {
      // The rest are taken as soon as the event loop has had a turn.
      interval_ = 1ms;
      break;
    }
    published_[entry.name] = {now, device.readings_taken(), is_online, round_has_ended};
    const auto& profile = device.settings().profile;
    // A profile with `for_chain` is still to be replaced by one built from the device's SunSpec models.
    const bool has_final_profile = !profile || profile->for_chain == nullptr;
    const CounterBook& counters = device.counters();
    taken.emplace_back(
        entry.name,
        Snapshot{is_online, device.values(now), has_final_profile, device.poller().has_tried_all_blocks(),
                 counters.totals(), counters.outdated_ids(), counters.watch().is_blank(), device.written_settings()});
  }
  return taken;
}

}  // namespace modmux::mqtt
