#include "gateway/control/power_limits.hpp"

#include <cassert>
#include <utility>

#include "config/profile/setting_values.hpp"
#include "gateway/control/access.hpp"

namespace modmux {
namespace {

// Revert times are whole seconds, so a check at this interval sees a new one before it ends.
constexpr Duration check_interval = 500ms;

void warn_if_limit_remains(const PowerLimit& limit) {
  if (const auto percent = limit.remaining_limit())
    log::warn("device {} stays limited to {}% until something else lifts that", limit.entry().name, *percent);
}

// Several entries may lead to one device. Returns one whose access rules let the gateway renew and lift a limit, or
// `first` if there is none.
DeviceEntry entry_to_write_through(const Settings& settings, const DeviceEntry& first, const Profile& profile) {
  const Point& setting = profile.points[*profile.sunspec->power_limit];
  // The access rules look at the register's address, so any valid value will do.
  const Bytes request = write_request_for(profile, setting, setting.setting->most);
  for (const DeviceEntry* entry : settings.entries_of_same_slave(first)) {
    if (permits(/*access=*/{}, direct_route_to(*entry), request)) return *entry;
  }
  return first;
}

bool is_writable_over_mqtt(const Settings& settings, const DeviceEntry& device, const Point& setting) {
  return settings.mqtt && std::ranges::any_of(settings.entries_of_same_slave(device), [&](const DeviceEntry* entry) {
           return settings.mqtt->writable.contains({entry->name, setting.id});
         });
}

}  // namespace

void PowerLimits::configure(const Settings& settings, const std::vector<BusDevices*>& buses, const DeviceMoves& moves,
                            Time now) {
  assert(buses.size() == settings.buses.size());
  auto previous = std::exchange(limits_, {});
  for (const auto& [device, displaced] : follow(moves, previous)) warn_if_limit_remains(*displaced);
  for (const DeviceEntry& entry : settings.devices) {
    Device& device = buses[entry.bus]->device(entry.slave);
    const auto& profile = device.settings().profile;
    if (!profile || !profile->sunspec || !profile->sunspec->power_limit || limits_.contains(&device)) continue;
    // The ceiling is the highest limit allowed. A device without `sunspec_control` has none.
    const auto ceiling = settings.power_ceiling_of(entry);
    const auto kept = previous.extract(&device);
    if (!kept && !ceiling) continue;
    const bool has_moved = kept && &kept.mapped()->device() != &device;
    const auto limit = kept && !has_moved ? kept.mapped() : std::make_shared<PowerLimit>(device);
    limit->configure(entry_to_write_through(settings, entry, *profile), ceiling,
                     is_writable_over_mqtt(settings, entry, profile->points[*profile->sunspec->power_limit]));
    if (has_moved) limit->restore(kept.mapped()->saved(), now);
    if (limit->has_work_left()) {
      limits_[&device] = limit;
    } else {
      warn_if_limit_remains(*limit);
    }
  }
  // What is left belongs to devices that were removed, or whose profile has no power limit any more.
  for (const auto& [device, limit] : previous) warn_if_limit_remains(*limit);
}

std::shared_ptr<PowerLimit> PowerLimits::find(const Device& device) const {
  const auto found = limits_.find(&device);
  return found == limits_.end() ? nullptr : found->second;
}

std::shared_ptr<PowerLimit> PowerLimits::find(const Device& device, Range range) const {
  const auto limit = find(device);
  return limit && limit->point().layout->span == range ? limit : nullptr;
}

std::vector<PowerLimits::Due> PowerLimits::due(Time now) const {
  std::vector<Due> all;
  for (const auto& [device, limit] : limits_) {
    if (const auto setpoint = limit->has_work_left() ? limit->due_setpoint(now) : std::nullopt)
      all.push_back({limit, *setpoint});
  }
  return all;
}

Time PowerLimits::deadline(Time now) const {
  Time soonest = limits_.empty() ? never : now + check_interval;
  for (const auto& [device, limit] : limits_) {
    // A revert time that has passed waits for a write under way, and must not make the loop spin.
    if (limit->revert_at() > now) soonest = std::min(soonest, limit->revert_at());
  }
  return soonest;
}

void PowerLimits::warn_of_remaining_limits() const {
  for (const auto& [device, limit] : limits_) warn_if_limit_remains(*limit);
}

}  // namespace modmux
