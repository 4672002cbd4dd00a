#include "gateway/cache/load_estimate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <ranges>

#include "gateway/cache/cache_policy.hpp"
#include "gateway/health/device_health.hpp"

namespace modmux {
namespace {

// A load fits if it leaves a fifth of the line for writes, retries and reads that are not cached.
constexpr double fitting_load = 0.8;
// The search for a `max_age` that fits goes no higher than this.
constexpr int longest_fitting_age_in_seconds = 3600;

Duration time_to_read(Range range, const BusSettings& bus, const DeviceSettings& device) {
  Duration total{};
  for (unsigned at = range.start; at < range.end(); at += max_read_count(range.table)) {
    const Range part = intersection(range, {range.table, at, max_read_count(range.table)});
    // A read request's PDU has 5 bytes, and its reply's has 2 before the data.
    total += bus.link.exchange_time(/*request_pdu_size=*/5, /*reply_pdu_size=*/2 + part.data_bytes()) +
             assumed_latency + device.gap;
  }
  return total;
}

double share(Duration cost, Duration interval) { return to_seconds(cost) / to_seconds(interval); }

// Only some models have a profile's optional blocks, and few clients read them. Such a block counts only if it holds a
// headline value, which is one that the web page's overview shows, or the user has declared it too.
bool is_commonly_read(Range block, const DeviceSettings& device) {
  const ProfileBlock* profile_block = device.profile ? device.profile->block_containing(block) : nullptr;
  if (profile_block == nullptr || !profile_block->optional) return true;
  const auto is_in_block = [&](Range range) { return range.overlaps(block); };
  const auto needs_block = [&](std::size_t point) { return device.profile->points[point].needs_any_of(block); };
  return std::ranges::any_of(device.profile->headline, needs_block) ||
         std::ranges::any_of(device.blocks, is_in_block, &CacheBlock::range);
}

void add_device(LoadEstimate& load, const BusSettings& bus, DeviceSettings device) {
  // The `cache` key covers every address, and so says nothing about how much will be read.
  device.cache.reset();
  const CachePolicy policy(device);
  for (const CacheBlock& block : policy.blocks()) {
    const Duration cost = time_to_read(block.range, bus, device);
    const ProfileBlock* profile_block = device.profile ? device.profile->block_containing(block.range) : nullptr;
    const bool is_polled = device.poll && profile_block != nullptr && profile_block->kind == BlockKind::live;
    const double poll_share = is_polled ? share(cost, std::max(*device.poll, profile_block->poll)) : 0;
    // Polls and refreshes renew the same data, so only the more frequent of them counts.
    const double refresh_share =
        std::max(poll_share, is_commonly_read(block.range, device) ? share(cost, block.max_age) : 0);
    load.polls += poll_share;
    load.with_clients += refresh_share;
    if (cost <= block.max_age) continue;
    load.warnings.push_back(
        fmt::format("device {}: reading {} takes {} ms, longer than its max_age of {}; raise max_age or the rate",
                    device.name, to_string(block.range), cost / 1ms, to_string(block.max_age)));
  }
}

LoadEstimate load_of_devices(const BusSettings& bus) {
  LoadEstimate load;
  // The gateway sends nothing on such a bus.
  if (bus.listen_only) return load;
  for (const DeviceSettings& device : bus.devices) add_device(load, bus, device);
  return load;
}

bool fits_with_max_age(BusSettings bus, Duration max_age) {
  for (DeviceSettings& device : bus.devices) {
    device.max_age = max_age;
    if (device.poll) device.poll = std::max(*device.poll, max_age);
  }
  return load_of_devices(bus).with_clients <= fitting_load;
}

// Returns the words that follow "raise the rate, or" in the warning below.
std::string advice_on_ages(const BusSettings& bus) {
  const auto max_age = fitting_max_age(bus);
  if (!max_age) return "the blocks' `max_age`";
  const bool is_polled_more_often = std::ranges::any_of(
      bus.devices, [&](const DeviceSettings& device) { return device.poll && device.poll < max_age; });
  return fmt::format("give each device that has a profile `max_age = \"{}\"`{}", to_string(*max_age),
                     is_polled_more_often ? ", and no shorter `poll`" : "");
}

}  // namespace

LoadEstimate estimate_load(const BusSettings& bus) {
  LoadEstimate load = load_of_devices(bus);
  // A share of 1 is all of the line's time.
  if (load.with_clients <= 1) return load;
  const bool polls_overload = load.polls > 1;
  load.warnings.push_back(
      fmt::format("bus {}: {} {:.0f}% of the line at {} baud; raise the rate, or {}", bus.name,
                  polls_overload ? "the polls alone need" : "clients that keep reading its cached blocks would need",
                  (polls_overload ? load.polls : load.with_clients) * 100, bus.link.speed.baud, advice_on_ages(bus)));
  return load;
}

std::optional<Duration> fitting_max_age(const BusSettings& bus) {
  if (load_of_devices(bus).with_clients <= fitting_load) return std::nullopt;
  // The load only falls as the age grows, so a binary search finds the shortest age that fits.
  const auto candidates = std::views::iota(1, longest_fitting_age_in_seconds + 1);
  const auto shortest =
      std::ranges::partition_point(candidates, [&](int seconds) { return !fits_with_max_age(bus, seconds * 1s); });
  return shortest == candidates.end() ? std::nullopt : std::optional<Duration>(*shortest * 1s);
}

}  // namespace modmux
