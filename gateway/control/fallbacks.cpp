#include "gateway/control/fallbacks.hpp"

#include <algorithm>
#include <utility>

#include "gateway/base/log.hpp"

namespace modmux {
namespace {

// No `after` is shorter than a second, so a check at this interval sees a new arming before its time is over.
constexpr Duration fallback_check_interval = 500ms;

void warn_if_armed(const Fallbacks::List& fallbacks, std::string_view consequence) {
  for (const auto& fallback : fallbacks) {
    if (!fallback->is_armed()) continue;
    log::warn("the fallback {} of {} is armed, but {}", fallback->settings().description,
              fallback->device().health().name(), consequence);
  }
}

// Returns the Fallback for `settings`. It goes on from the one in `earlier` for the same registers, which is taken out.
std::shared_ptr<Fallback> take_over(Fallbacks::List& earlier, Device& device, const FallbackSettings& settings,
                                    Time now) {
  auto fallback = std::make_shared<Fallback>(device, settings);
  const auto kept = std::ranges::find(earlier, settings.registers.range, &Fallback::range);
  if (kept == earlier.end()) return fallback;
  if (&(*kept)->device() == &device) {
    fallback = *kept;
    fallback->reconfigure(settings);
  } else if ((*kept)->is_armed()) {
    fallback->arm(now);
  }
  earlier.erase(kept);
  return fallback;
}

}  // namespace

void Fallbacks::configure(const std::vector<BusDevices*>& buses, const DeviceMoves& moves, Time now) {
  auto previous = std::exchange(by_device_, {});
  for (const auto& [device, displaced] : follow(moves, previous)) warn_if_armed(displaced, "the reload has removed it");
  for (BusDevices* bus : buses) {
    for (const DeviceSettings& each : bus->bus().settings().devices) {
      Device& device = bus->device(each.address);
      for (const FallbackSettings& settings : each.fallbacks)
        by_device_[&device].push_back(take_over(previous[&device], device, settings, now));
    }
  }
  for (const auto& [device, dropped] : previous) warn_if_armed(dropped, "the reload has removed it");
}

const Fallbacks::List& Fallbacks::of(const Device& device) const {
  static const List none;
  const auto found = by_device_.find(&device);
  return found == by_device_.end() ? none : found->second;
}

void Fallbacks::add_overlapping(const Device& device, Range range, List& found) const {
  std::ranges::copy_if(of(device), std::back_inserter(found),
                       [&](const auto& fallback) { return fallback->range().overlaps(range); });
}

void Fallbacks::add_overlapping(BusDevices& bus, Range range, List& found) const {
  for (const DeviceSettings& each : bus.bus().settings().devices)
    add_overlapping(bus.device(each.address), range, found);
}

Fallbacks::List Fallbacks::due(Time now) const {
  List found;
  for (const auto& [device, fallbacks] : by_device_) {
    // They go in the order of the configuration, which may matter to the device.
    std::ranges::copy_if(fallbacks, std::back_inserter(found), [&](const auto& each) { return each->due_at() <= now; });
  }
  return found;
}

Time Fallbacks::deadline(Time now) const {
  Time soonest = by_device_.empty() ? never : now + fallback_check_interval;
  for (const auto& [device, fallbacks] : by_device_) {
    for (const auto& fallback : fallbacks) {
      // One that is still due waits for another write, and must not make the loop spin.
      if (fallback->due_at() > now) soonest = std::min(soonest, fallback->due_at());
    }
  }
  return soonest;
}

void Fallbacks::warn_of_armed() const {
  for (const auto& [device, fallbacks] : by_device_)
    warn_if_armed(fallbacks, "cannot be written while modmux is stopped");
}

}  // namespace modmux
