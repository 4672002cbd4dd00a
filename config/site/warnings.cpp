#include "config/site/warnings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>

namespace modmux {
namespace {

void warn_of_listeners(const Settings& settings, std::vector<std::string>& warnings) {
  const auto& listeners = settings.listeners;
  const bool has_passthrough = std::ranges::any_of(settings.buses, &BusSettings::passthrough);
  if (listeners.empty()) warnings.emplace_back("there is no [[listener]], so no Modbus client can connect");
  if (settings.devices.empty() && !has_passthrough && std::ranges::none_of(listeners, &ListenerSettings::has_own_units))
    warnings.emplace_back("there is no [[device]] and no passthrough bus, so every request gets exception 0A");
  for (const ListenerSettings& listener : listeners) {
    // A serial listener that answers at every address would collide with any real slave on its line.
    const bool answers_every_address = listener.bus || (has_passthrough && !listener.has_own_units());
    if (!listener.is_serial() || !answers_every_address) continue;
    warnings.push_back(
        fmt::format("listener {} passes on requests for every address; if other slaves share its line, "
                    "name its own in `units`",
                    listener.name()));
  }
}

// `is_in_virtual_unit` says that clients get some of its values that way.
void warn_of_device(const Settings& settings, std::size_t index, bool is_in_virtual_unit,
                    std::vector<std::string>& warnings) {
  const DeviceEntry& device = settings.devices[index];
  const BusSettings& bus = settings.buses[device.bus];
  const auto leads_to_device = [&](const ListenerSettings& listener) { return listener.shows(index, device); };
  if (device.units.empty() && !is_in_virtual_unit && std::ranges::none_of(settings.listeners, leads_to_device))
    warnings.push_back(
        fmt::format("device {} has no `unit` and no listener names it, so no client can reach it", device.name));
  const bool passes_any_unit_id =
      bus.passthrough || std::ranges::count(settings.listeners, device.bus, &ListenerSettings::bus) > 0;
  const bool speaks_modbus_tcp = bus.link.framing->has_transaction_id;
  if (device.access.read_only && passes_any_unit_id && speaks_modbus_tcp) {
    warnings.push_back(
        fmt::format("device {} is read_only, but many Modbus TCP devices answer to any unit id, and "
                    "passthrough on bus {} lets other ids write to it; turn passthrough off, or make "
                    "the listener read_only",
                    device.name_as_written(), bus.name));
  }
  const DeviceSettings device_settings = bus.device(device.slave);
  // A bus that only listens can answer from nothing but the cache, and each of these three is a way to allow caching.
  if (bus.listen_only && !device_settings.profile && !device_settings.cache && device_settings.blocks.empty()) {
    warnings.push_back(
        fmt::format("device {} is only overheard, and nothing says how old an answer may be, so clients "
                    "get 0B; add `cache`, a block or a profile",
                    device.name_as_written()));
  }
}

// Several entries for one slave are useful only if they differ in more than their names and unit ids.
bool offer_the_same(const DeviceEntry& first, const DeviceEntry& second) {
  return first.windows == second.windows && first.access == second.access &&
         first.sunspec.has_value() == second.sunspec.has_value();
}

void warn_of_copied_entry(const Settings& settings, const DeviceEntry& device, std::vector<std::string>& warnings) {
  for (const DeviceEntry* earlier : settings.entries_of_same_slave(device)) {
    if (earlier == &device) return;  // Only earlier entries count, so that a pair is reported once.
    if (!offer_the_same(*earlier, device)) continue;
    return warnings.push_back(
        fmt::format("devices {} and {} are both slave {} on bus {}, so one device shows twice; correct `slave`, or "
                    "for a second unit id give one entry a list in `unit`",
                    earlier->name, device.name, device.slave, settings.buses[device.bus].name));
  }
}

// Warns of a [[device.map]] (a window) that redirects addresses at which the device's profile has a value (a point).
void warn_of_hidden_registers(const Settings& settings, const DeviceEntry& device, std::vector<std::string>& warnings) {
  const auto profile = settings.profile_of(device);
  if (!profile) return;
  for (const Window& window : device.windows) {
    const auto hidden = std::ranges::find_if(
        profile->points, [&](const Point& point) { return point.layout && point.layout->span.overlaps(window.range); });
    if (window.range == window.target || hidden == profile->points.end()) continue;
    warnings.push_back(fmt::format(
        "device {}: its map of {} hides {} of profile {}, so a client that uses the profile's addresses "
        "reads or writes {} instead; move the map to addresses that the profile does not use",
        device.name_as_written(), to_string(window.range), hidden->id, profile->name, to_string(window.target)));
  }
}

// In a URL, "." and ".." mean the same and the parent folder, however they are encoded.
void warn_of_dots(std::string_view kind, const std::string& name, std::vector<std::string>& warnings) {
  if (name != "." && name != "..") return;
  warnings.push_back(
      fmt::format("{} '{}' cannot be opened on the status page, since browsers take that name for a folder; rename it",
                  kind, name));
}

void warn_of_virtual_unit(const Settings& settings, std::size_t index, std::vector<std::string>& warnings) {
  const VirtualUnitSettings& unit = settings.virtual_units[index];
  warn_of_dots("virtual unit", unit.name, warnings);
  const auto names_it = [&](const ListenerSettings& listener) {
    return std::ranges::count(listener.virtual_units | std::views::values, index) != 0;
  };
  if (unit.units.empty() && std::ranges::none_of(settings.listeners, names_it))
    warnings.push_back(
        fmt::format("virtual unit {} has no `unit` and no listener names it, so no client can reach it", unit.name));
  const auto empty_place = std::ranges::find_if(
      unit.values, [](const VirtualValue& value) { return value.is_of_devices() && value.devices.empty(); });
  if (unit.fails_if_missing && empty_place != unit.values.end()) {
    warnings.push_back(fmt::format(
        R"(virtual unit {}: every read across the empty place at {} fails; read around it, or set `missing = "marker"`)",
        unit.name, empty_place->address));
  }
}

std::set<std::size_t> devices_in_virtual_units(const Settings& settings) {
  std::set<std::size_t> devices;
  for (const VirtualUnitSettings& unit : settings.virtual_units) {
    for (const VirtualValue& value : unit.values) devices.insert(value.devices.begin(), value.devices.end());
  }
  return devices;
}

}  // namespace

std::vector<std::string> certificate_warnings(const Settings& settings) {
  std::vector<std::string> warnings;
  const auto add = [&](const std::optional<Credentials>& tls) {
    if (!tls) return;
    for (std::string& line : tls->warnings(std::chrono::system_clock::now())) {
      // Several listeners and buses may use the same file.
      if (std::ranges::count(warnings, line) == 0) warnings.push_back(std::move(line));
    }
  };
  for (const ListenerSettings& listener : settings.listeners) add(listener.tls);
  for (const BusSettings& bus : settings.buses) add(bus.link.tls);
  return warnings;
}

std::vector<std::string> warnings_about(const Settings& settings) {
  std::vector<std::string> warnings;
  warn_of_listeners(settings, warnings);
  for (const BusSettings& bus : settings.buses) {
    warn_of_dots("bus", bus.name, warnings);
    // A "box" is a serial server or modem that connects to the gateway. Only its registration (the bytes that it sends
    // first) or its address can tell it from a stranger.
    const auto& dial_in = bus.link.dial_in;
    if (!dial_in || bus.allow || !dial_in->registration.bytes.empty() || dial_in->address.address.is_loopback())
      continue;
    warnings.push_back(
        fmt::format("whoever connects to bus {} takes the place of its box; add `registration` or `allow`", bus.name));
  }
  std::ranges::move(certificate_warnings(settings), std::back_inserter(warnings));
  const std::set<std::size_t> in_virtual_units = devices_in_virtual_units(settings);
  for (std::size_t index = 0; index < settings.devices.size(); ++index) {
    warn_of_dots("device", settings.devices[index].name, warnings);
    warn_of_device(settings, index, in_virtual_units.contains(index), warnings);
    warn_of_copied_entry(settings, settings.devices[index], warnings);
    warn_of_hidden_registers(settings, settings.devices[index], warnings);
  }
  for (std::size_t index = 0; index < settings.virtual_units.size(); ++index)
    warn_of_virtual_unit(settings, index, warnings);
  // The slaves of one table give the same warning, which is kept once.
  std::set<std::string> seen;
  std::erase_if(warnings, [&](const std::string& warning) { return !seen.insert(warning).second; });
  return warnings;
}

}  // namespace modmux
