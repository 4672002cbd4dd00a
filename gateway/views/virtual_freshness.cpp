#include "gateway/views/virtual_freshness.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "gateway/cache/load_estimate.hpp"
#include "gateway/devices/poll_intervals.hpp"

namespace modmux {
namespace {

// When one device's value is read.
struct Renewal {
  enum Source { polls, clients, another_master };
  Source source = polls;
  Duration every{};  // Only for polls.
  Duration missing_after{};

  auto operator<=>(const Renewal&) const = default;
};

// A value takes its age from its measurements if it has any, so the shortest interval of its blocks counts.
Duration interval_of(const VirtualValue& value, const Profile* profile, Duration poll) {
  const auto index = profile != nullptr ? profile->find_point(value.point->id) : std::nullopt;
  if (!index || profile->points[*index].needs.empty()) return poll;
  Duration shortest = Duration::max();
  for (const Range need : profile->points[*index].needs)
    shortest = std::min(shortest, poll_interval_of(*profile->block_containing(need), poll));
  return shortest;
}

// `poll_load` is the share of the line that the bus's polls ask for. Above 1, they all come that much less often.
Renewal renewal_of(const VirtualValue& value, const BusSettings& bus, const DeviceSettings& device, double poll_load) {
  const Duration interval = interval_of(value, device.profile.get(), device.poll.value_or(nominal_poll_interval));
  if (bus.listen_only || !device.poll)
    return {bus.listen_only ? Renewal::another_master : Renewal::clients, {}, time_until_stale(interval)};
  const Duration overloaded = 1s * std::llround(std::ceil(to_seconds(*device.poll) * poll_load));
  return {Renewal::polls, poll_load > 1 ? std::max(interval, overloaded) : interval, time_until_stale(interval)};
}

std::string describe(const Renewal& renewal) {
  const std::string when = renewal.source == Renewal::polls     ? "every " + to_string(renewal.every)
                           : renewal.source == Renewal::clients ? "only by clients' reads"
                                                                : "only by the other master's reads";
  return fmt::format("renewed {}, missing after {}", when, to_string(renewal.missing_after));
}

}  // namespace

VirtualFreshness freshness_of(const Settings& settings, const VirtualUnitSettings& unit) {
  std::map<std::size_t, double> poll_loads;  // The key is the bus's index.
  std::map<Renewal, std::set<std::string>> ids;
  std::set<std::string> warnings;
  for (const VirtualValue& value : unit.values) {
    for (const std::size_t index : value.is_of_devices() ? value.devices : std::vector<std::size_t>{}) {
      const DeviceEntry& entry = settings.devices[index];
      const BusSettings& bus = settings.buses[entry.bus];
      if (!poll_loads.contains(entry.bus)) poll_loads[entry.bus] = estimate_load(bus).polls;
      const Renewal renewal = renewal_of(value, bus, bus.device(entry.slave), poll_loads[entry.bus]);
      // A device's state and age are never missing for being old.
      if (value.kind == VirtualValue::profile_point || value.kind == VirtualValue::alarms)
        ids[renewal].insert(value.point->id);
      if (renewal.source != Renewal::clients) continue;
      warnings.insert(fmt::format(
          "virtual unit {}: device {} is not polled, so its values and state change only when a client reads the "
          "device itself; give it a `profile` and a `poll`",
          unit.name, entry.name_as_written()));
    }
  }
  VirtualFreshness freshness{.warnings = {warnings.begin(), warnings.end()}};
  for (const auto& [renewal, its_ids] : ids)
    freshness.lines.push_back(fmt::format("{}: {}", describe(renewal), fmt::join(its_ids, ", ")));
  return freshness;
}

}  // namespace modmux
