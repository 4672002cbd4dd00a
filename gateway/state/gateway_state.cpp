#include "gateway/state/gateway_state.hpp"

#include <algorithm>
#include <set>

namespace modmux {
namespace {

Device* device_at(const Gateway& gateway, const SavedDevice& saved) {
  const Settings& settings = gateway.settings();
  const auto entry = std::ranges::find_if(settings.devices, [&](const DeviceEntry& each) {
    return each.slave == saved.slave && settings.buses[each.bus].name == saved.bus;
  });
  return entry == settings.devices.end() ? nullptr : &gateway.device_of(*entry);
}

// `device` is null if the configuration no longer has it.
void restore_device(const Gateway& gateway, const SavedDevice& saved, Device* device, Time now) {
  if (device != nullptr) device->counters().restore(*saved.totals, saved.are_totals_final, now);
  if (const auto limit = device == nullptr ? nullptr : gateway.power_limits().find(*device)) {
    limit->restore(saved.limit, now);
  } else if (saved.limit.is_enabled() || saved.limit.is_to_be_lifted) {
    log::warn("device {} was left with a power limit, which modmux cannot lift without its `sunspec_control`",
              saved.name);
  }
  for (const Range range : saved.armed_fallbacks) {
    Fallbacks::List found;
    if (device != nullptr) gateway.fallbacks().add_overlapping(*device, range, found);
    for (const auto& fallback : found) fallback->arm(now);
    if (found.empty())
      log::warn("device {} had an armed fallback for {}, which is no longer configured", saved.name, to_string(range));
  }
}

}  // namespace

SavedState state_of(const Gateway& gateway, bool has_stopped) {
  SavedState state;
  for (const auto& devices : gateway.buses()) {
    const BusSettings& bus = devices->bus().settings();
    for (const DeviceSettings& settings : bus.devices) {
      if (!settings.profile && settings.fallbacks.empty()) continue;
      const Device& device = devices->device(settings.address);
      const CounterBook& counters = device.poller().counters();
      const bool is_read = !has_stopped && device.is_reachable() && device.health().last_answer();
      SavedDevice saved{.name = settings.name,
                        .bus = bus.name,
                        .slave = settings.address,
                        .totals = counters.totals(),
                        .are_totals_final = !is_read && counters.outdated_ids().empty()};
      if (const auto limit = gateway.power_limits().find(device)) saved.limit = limit->saved();
      for (const auto& fallback : gateway.fallbacks().of(device)) {
        if (fallback->is_armed()) saved.armed_fallbacks.push_back(fallback->range());
      }
      if (!saved.has_same_controls({}) || *saved.totals != Totals{}) state.push_back(std::move(saved));
    }
  }
  return state;
}

void restore_state(Gateway& gateway, const SavedState& state, Time now) {
  std::set<const Device*> taken;
  for (const SavedDevice& saved : state) taken.insert(device_at(gateway, saved));
  for (const SavedDevice& saved : state) {
    Device* device = device_at(gateway, saved);
    const DeviceEntry* namesake = device == nullptr ? gateway.settings().entry_named(saved.name) : nullptr;
    if (namesake != nullptr && taken.insert(&gateway.device_of(*namesake)).second)
      device = &gateway.device_of(*namesake);
    restore_device(gateway, saved, device, now);
  }
}

}  // namespace modmux
