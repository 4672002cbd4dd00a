#include "config/site/settings.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace modmux {

bool LinkSettings::reaches_same_line(const LinkSettings& other) const {
  // Turning TLS on or off does not change which line is at the other end.
  const auto is_stream = [](LinkKind each) { return each == LinkKind::tcp || each == LinkKind::tls; };
  return (kind == other.kind || (is_stream(kind) && is_stream(other.kind))) && framing == other.framing &&
         dial_in == other.dial_in && (is_remote() ? remote == other.remote : port == other.port);
}

const Access& ListenerSettings::access_for(const std::optional<PeerCertificate>& certificate) const {
  static const Access read_only_access{.read_only = true};
  if (roles.empty()) return access;
  const auto role =
      std::ranges::find_if(roles, [&](const Role& each) { return certificate && certificate->role == each.name; });
  return role == roles.end() ? read_only_access : role->access;
}

bool ListenerSettings::shows(std::size_t index, const DeviceEntry& device) const {
  // `bus` leads to the device at its slave address, unless `units` gives that id a meaning of its own.
  return (bus == device.bus && !units.contains(device.slave) && !virtual_units.contains(device.slave)) ||
         std::ranges::any_of(units, [&](const auto& each) { return each.second == index; });
}

DeviceSettings BusSettings::device(std::uint8_t address) const {
  const auto found = std::ranges::find(devices, address, &DeviceSettings::address);
  DeviceSettings settings = found == devices.end() ? defaults : *found;
  settings.address = address;
  return settings;
}

Duration BusSettings::longest_timeout() const {
  Duration longest = defaults.timeout;
  for (const DeviceSettings& each : devices) longest = std::max(longest, each.timeout);
  return longest;
}

bool BusSettings::is_broadcast_address(std::uint8_t address) const {
  return address == broadcast_address && std::ranges::count(devices, address, &DeviceSettings::address) == 0;
}

const DeviceEntry* Settings::entry_named(std::string_view name) const {
  const auto found = std::ranges::find(devices, name, &DeviceEntry::name);
  return found == devices.end() ? nullptr : &*found;
}

std::vector<std::size_t> Settings::entries_matching(std::string_view name) const {
  std::vector<std::size_t> indexes;
  for (std::size_t index = 0; index < devices.size(); ++index) {
    if (devices[index].name == name || devices[index].name_as_written() == name) indexes.push_back(index);
  }
  return indexes;
}

std::string Settings::no_such_device(std::string_view name) const {
  std::vector<std::string> names;
  for (const DeviceEntry& entry : devices) {
    if (!entry.name_pattern.empty() && std::ranges::count(names, entry.name_pattern) == 0)
      names.push_back(entry.name_pattern);
    names.push_back(entry.name);
  }
  return fmt::format("there is no device '{}'; {}", name, suggestion(name, names));
}

std::string Settings::source_of(const VirtualValue& value) const {
  if (value.is_sum) return fmt::format("sum of {}", value.devices.size());
  return value.devices.empty() ? "" : devices[value.devices.front()].name;
}

std::shared_ptr<const Profile> Settings::profile_of(const DeviceEntry& entry) const {
  // While a file without a valid bus is being read, the index is out of range.
  if (entry.bus >= buses.size()) return nullptr;
  const auto device = std::ranges::find(buses[entry.bus].devices, entry.slave, &DeviceSettings::address);
  return device == buses[entry.bus].devices.end() ? nullptr : device->profile;
}

std::vector<const DeviceEntry*> Settings::entries_of_same_slave(const DeviceEntry& entry) const {
  std::vector<const DeviceEntry*> entries;
  for (const DeviceEntry& each : devices) {
    if (each.bus == entry.bus && each.slave == entry.slave) entries.push_back(&each);
  }
  return entries;
}

std::optional<double> Settings::power_ceiling_of(const DeviceEntry& entry) const {
  constexpr double full_power_percent = 100;
  std::optional<double> lowest;
  for (const DeviceEntry* each : entries_of_same_slave(entry)) {
    if (each->sunspec && each->sunspec->has_controls)
      lowest = std::min(lowest.value_or(full_power_percent), each->sunspec_ceiling);
  }
  return lowest;
}

const ListenerSettings* Settings::listener_at(const Endpoint& local, bool for_datagrams) const {
  const auto found = std::ranges::find_if(listeners, [&](const ListenerSettings& each) {
    return !each.is_serial() && each.takes_datagrams() == for_datagrams && each.address.covers(local);
  });
  return found == listeners.end() ? nullptr : &*found;
}

const ListenerSettings* Settings::successor_of(const ListenerSettings& earlier, const Endpoint& local) const {
  if (!earlier.is_serial()) return listener_at(local, earlier.takes_datagrams());
  // A serial listener's name is its port.
  const auto found = std::ranges::find(listeners, earlier.name(), &ListenerSettings::name);
  return found == listeners.end() ? nullptr : &*found;
}

}  // namespace modmux
