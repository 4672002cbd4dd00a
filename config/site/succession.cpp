#include "config/site/succession.hpp"

namespace modmux {

std::vector<const DeviceEntry*> successors_of(std::span<const DevicePlace> earlier, const Settings& settings,
                                              KnownBy first) {
  std::map<std::string_view, const DeviceEntry*> by_name;
  std::map<std::pair<std::string_view, std::uint8_t>, const DeviceEntry*> by_address;
  for (const DeviceEntry& entry : settings.devices) {
    by_name.emplace(entry.name, &entry);
    by_address.try_emplace({settings.buses[entry.bus].name, entry.slave}, &entry);
  }
  std::vector<const DeviceEntry*> successors(earlier.size());
  std::set<std::pair<std::size_t, std::uint8_t>> taken;
  for (const bool uses_name : {first == KnownBy::name, first != KnownBy::name}) {
    for (std::size_t index = 0; index < earlier.size(); ++index) {
      const DevicePlace& place = earlier[index];
      const DeviceEntry* entry = uses_name ? by_name[place.name] : by_address[{place.bus, place.slave}];
      if (successors[index] == nullptr && entry != nullptr && taken.emplace(entry->bus, entry->slave).second)
        successors[index] = entry;
    }
  }
  return successors;
}

}  // namespace modmux
