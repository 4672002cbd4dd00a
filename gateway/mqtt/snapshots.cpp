#include "gateway/mqtt/snapshots.hpp"

namespace modmux::mqtt {
namespace {

constexpr Duration period_without_polls = 10s;
constexpr Duration shortest_interval = 10ms;
constexpr Duration longest_interval = 250ms;
// So that many devices at once do not hold up the loop.
constexpr std::size_t most_at_once = 32;

}  // namespace

Snapshots::Taken Snapshots::take_due(Time now) {
  Taken taken;
  interval_ = longest_interval;
  for (const DeviceEntry& entry : gateway_.settings().devices) {
    Device& device = gateway_.device_of(entry);
    const Duration period = device.settings().poll.value_or(period_without_polls);
    interval_ = std::clamp(period / 10, shortest_interval, interval_);
    const bool is_online = device.is_reachable() && device.health().state_name() == "online";
    const auto last = published_.find(entry.name);
    const bool has_news = last != published_.end() && last->second.readings != device.readings_taken();
    const bool round_has_ended = has_news && !device.is_polling() && device.next_poll() > now + period / 10;
    if (last != published_.end() && last->second.was_online == is_online) {
      const Duration wait = !round_has_ended ? period * 3 / 2 : last->second.was_whole ? period * 4 / 5 : 0s;
      if (now - last->second.at < wait) continue;
    }
    if (taken.size() == most_at_once) {
      interval_ = 1ms;
      break;
    }
    published_[entry.name] = {now, device.readings_taken(), is_online, round_has_ended};
    const auto& profile = device.settings().profile;
    taken.emplace_back(entry.name, Snapshot{is_online, device.values(now), !profile || profile->for_chain == nullptr,
                                            device.poller().has_tried_all_blocks()});
  }
  return taken;
}

}  // namespace modmux::mqtt
