#include "gateway/cache/load_estimate.hpp"

#include <fmt/core.h>

#include "gateway/cache/cache_policy.hpp"
#include "gateway/health/device_health.hpp"

namespace modmux {
namespace {

Duration time_to_read(Range range, const BusSettings& bus, const DeviceSettings& device) {
  Duration total{};
  for (unsigned at = range.start; at < range.end(); at += max_read_count(range.table)) {
    const Range part = intersection(range, {range.table, at, max_read_count(range.table)});
    // A read request's PDU has 5 bytes, and its reply's has 2 before the data.
    total += bus.link.exchange_time(5, 2 + part.data_bytes()) + assumed_latency + device.gap;
  }
  return total;
}

double share(Duration cost, Duration interval) { return to_seconds(cost) / to_seconds(interval); }

void add_device(LoadEstimate& load, const BusSettings& bus, DeviceSettings device) {
  // The `cache` key covers every address, and so says nothing about how much will be read.
  device.cache.reset();
  const CachePolicy policy(device);
  for (const CacheBlock& block : policy.blocks()) {
    const Duration cost = time_to_read(block.range, bus, device);
    const ProfileBlock* profile_block = device.profile ? device.profile->block_containing(block.range) : nullptr;
    const bool is_polled = device.poll && profile_block != nullptr && profile_block->kind == BlockKind::live;
    const bool has_configured_age =
        device.max_age || std::ranges::any_of(device.blocks, [&](const CacheBlock& configured) {
          return configured.range.overlaps(block.range);
        });
    const double poll_share = is_polled ? share(cost, *device.poll) : 0;
    const double refresh_share = std::max(poll_share, share(cost, block.max_age));
    load.polls += poll_share;
    load.asked += has_configured_age ? refresh_share : poll_share;
    load.everything += refresh_share;
    if (cost <= block.max_age) continue;
    load.warnings.push_back(
        fmt::format("device {}: reading {} takes {} ms, longer than its max_age of {}; raise max_age or the rate",
                    device.name, to_string(block.range), cost / 1ms, to_string(block.max_age)));
  }
}

}  // namespace

LoadEstimate estimate_load(const BusSettings& bus) {
  if (bus.listen_only) return {};
  LoadEstimate load;
  for (const DeviceSettings& device : bus.devices) add_device(load, bus, device);
  if (load.asked > 1) {
    load.warnings.push_back(
        fmt::format("bus {}: the ages and polls asked for cannot be met: they need {:.0f}% of the line at {} baud; "
                    "raise max_age, poll or the rate",
                    bus.name, load.asked * 100, bus.link.speed.baud));
  }
  return load;
}

}  // namespace modmux
