#pragma once

#include <array>
#include <filesystem>
#include <map>

#include "config/profile/profile_library.hpp"
#include "config/site/bus_section.hpp"

namespace modmux {

// Reads the [[device]] entries, after the buses. Entries for one slave of one bus describe it together.
class DeviceReader {
 public:
  DeviceReader(Settings& settings, std::filesystem::path folder) : settings_(settings), profiles_(std::move(folder)) {}

  void read(Section& section);
  // Adds the slaves to their buses.
  void finish();

 private:
  struct DeviceKeys {
    std::string name;
    SharedKeys shared;
    std::optional<Duration> settle;
    std::optional<Duration> poll;  // zero for "off"
    std::optional<Duration> max_age;
    std::optional<Range> probe;
    std::optional<std::uint8_t> write_function;
    std::optional<std::shared_ptr<const Profile>> profile;  // null if it did not load
    std::vector<CacheBlock> blocks;
  };

  std::optional<std::size_t> read_bus_name(Section& section) const;
  void check_address_zero(Section& section, const DeviceEntry& device) const;
  void read_device_keys(Section& section, DeviceKeys& keys);
  void read_sunspec(Section& section, const DeviceKeys& keys, DeviceEntry& device);
  void claim_unit(Section& section, std::string_view key, unsigned unit, const DeviceEntry& device);

  Settings& settings_;
  ProfileLibrary profiles_;
  std::map<std::pair<std::size_t, std::uint8_t>, DeviceKeys> devices_;
  std::array<std::string, 256> unit_owners_;
};

}  // namespace modmux
