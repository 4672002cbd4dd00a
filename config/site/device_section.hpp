#pragma once

#include <filesystem>
#include <map>

#include "config/profile/profile_library.hpp"
#include "config/site/bus_section.hpp"
#include "config/site/slave_keys.hpp"
#include "config/site/unit_claims.hpp"

namespace modmux {

// Reads the [[device]] tables of one configuration file. A table gives a DeviceEntry for each of its slaves. Several
// may name the same slave on the same bus, and their keys for the slave itself are merged into one DeviceSettings. The
// loader reads the buses first, then calls read() for each table, and then finish() once.
class DeviceReader {
 public:
  // Relative paths of profiles start from `folder`.
  DeviceReader(Settings& settings, UnitClaims& units, std::filesystem::path folder)
      : settings_(settings), units_(units), profiles_(std::move(folder)) {}

  void read(Section& section);
  // Adds each slave's merged settings to its bus. A device's own keys override its profile, which overrides the bus.
  void finish();

 private:
  // The keys that describe a physical device, merged from all its entries. An empty optional means that none gave it.
  // DeviceSettings explains the members.
  struct DeviceKeys {
    std::string name;  // The name of the first entry.
    SharedKeys shared;
    std::optional<Duration> settle;
    std::optional<Duration> poll;  // Zero stands for "off".
    std::optional<Duration> max_age;
    std::optional<Range> probe;
    std::optional<std::uint8_t> write_function;
    std::optional<std::shared_ptr<const Profile>> profile;  // Holds null if the profile failed to load.
    std::vector<CacheBlock> blocks;
    std::vector<FallbackSettings> fallbacks;
  };

  // `device` holds what the table's slaves have in common.
  void add_entry(Section& section, std::optional<std::size_t> bus, const SlaveKeys& slave, DeviceEntry device);
  // Returns the index of the entry's bus, or nothing if the `bus` key is missing or wrong.
  std::optional<std::size_t> read_bus_name(Section& section) const;
  void check_address_zero(Section& section, const DeviceEntry& device) const;
  // Merges the entry's keys for the physical device into `keys`.
  void read_device_keys(Section& section, DeviceKeys& keys);
  void read_sunspec(Section& section, const DeviceKeys& keys, const SlaveKeys& slave, DeviceEntry& device);

  Settings& settings_;
  UnitClaims& units_;
  ProfileLibrary profiles_;
  std::map<std::pair<std::size_t, std::uint8_t>, DeviceKeys> devices_;  // Keyed by bus index and slave address.
};

}  // namespace modmux
