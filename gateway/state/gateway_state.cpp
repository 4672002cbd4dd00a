#include "gateway/state/gateway_state.hpp"

#include "config/site/succession.hpp"

namespace modmux {
namespace {

// `device` is null if the configuration no longer has it.
void restore_controls(const Gateway& gateway, const SavedDevice& saved, const Device* device, Time now) {
  if (const auto limit = device == nullptr ? nullptr : gateway.power_limits().find(*device)) {
    limit->restore(saved.limit, now);
  } else if (saved.limit.needs_undoing()) {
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
  std::vector<DevicePlace> places;
  places.reserve(state.size());
  for (const SavedDevice& saved : state) places.push_back({saved.name, saved.bus, saved.slave});
  const auto by_name = successors_of(places, gateway.settings(), KnownBy::name);
  const auto by_address = successors_of(places, gateway.settings(), KnownBy::address);
  for (std::size_t index = 0; index < state.size(); ++index) {
    const SavedDevice& saved = state[index];
    if (const DeviceEntry* entry = by_name[index])
      gateway.device_of(*entry).counters().restore(*saved.totals, saved.are_totals_final, now);
    const DeviceEntry* entry = by_address[index];
    restore_controls(gateway, saved, entry == nullptr ? nullptr : &gateway.device_of(*entry), now);
  }
}

}  // namespace modmux
