#include "gateway/control/power_limits.hpp"

#include "gateway/control/access.hpp"
#include "gateway/control/named_write.hpp"

namespace modmux {
namespace {

// Shorter than any revert time, so that a new one is seen before it ends.
constexpr Duration check_interval = 500ms;

void warn_if_standing(const PowerLimit& limit) {
  if (const auto percent = limit.standing())
    log::warn("device {} stays limited to {}% until something else lifts that", limit.entry().name, *percent);
}

// Of several entries for one device, one whose access rules let the gateway renew and lift a limit.
DeviceEntry entry_to_write_through(const Settings& settings, const DeviceEntry& first, const Profile& profile) {
  const Point& setting = profile.points[*profile.sunspec->power_limit];
  const Bytes request = write_request_for(profile, setting, setting.setting->most);
  for (const DeviceEntry* entry : settings.entries_of_same_slave(first)) {
    if (permits({}, direct_route_to(*entry), request)) return *entry;
  }
  return first;
}

}  // namespace

void PowerLimits::configure(const Settings& settings, const std::vector<BusDevices*>& buses) {
  auto earlier = std::exchange(limits_, {});
  for (const DeviceEntry& entry : settings.devices) {
    Device& device = buses[entry.bus]->device(entry.slave);
    const auto& profile = device.settings().profile;
    if (!profile || !profile->sunspec || !profile->sunspec->power_limit || limits_.contains(&device)) continue;
    const auto ceiling = settings.power_ceiling_of(entry);
    const auto kept = earlier.extract(&device);
    if (!kept && !ceiling) continue;
    const auto limit = kept ? kept.mapped() : std::make_shared<PowerLimit>(device);
    limit->configure(entry_to_write_through(settings, entry, *profile), ceiling);
    if (limit->has_work_left()) {
      limits_[&device] = limit;
    } else {
      warn_if_standing(*limit);
    }
  }
  for (const auto& [device, limit] : earlier) warn_if_standing(*limit);
}

std::vector<PowerLimits::Due> PowerLimits::due(Time now) const {
  std::vector<Due> all;
  for (const auto& [device, limit] : limits_) {
    if (const auto setpoint = limit->has_work_left() ? limit->due(now) : std::nullopt)
      all.push_back({limit, *setpoint});
  }
  return all;
}

Time PowerLimits::deadline(Time now) const {
  Time soonest = limits_.empty() ? never : now + check_interval;
  for (const auto& [device, limit] : limits_) {
    if (limit->revert_at() > now) soonest = std::min(soonest, limit->revert_at());
  }
  return soonest;
}

void PowerLimits::warn_of_those_standing() const {
  for (const auto& [device, limit] : limits_) warn_if_standing(*limit);
}

}  // namespace modmux
