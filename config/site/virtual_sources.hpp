#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Finds what the `id` of a virtual unit's value stands for on each device, and checks that it is a number that can be
// served. One object serves the reading of one configuration file, after its devices.
class VirtualSources {
 public:
  // After errors in the devices, one without a profile is not reported, since its profile may have failed to load.
  VirtualSources(const Settings& settings, bool have_devices_errors)
      : settings_(settings), have_devices_errors_(have_devices_errors) {}

  // Reads `id` or `constant` into the value's kind and point. Returns false if they are wrong.
  static bool read(Section& section, VirtualValue& value);
  // Gives the value the point of its devices. Returns false if one lacks it, or if they cannot be added up.
  bool resolve(Section& section, VirtualValue& value);

 private:
  // Returns null if the device, which must have a profile, has no such number.
  std::shared_ptr<const Point> point_of(Section& section, const DeviceEntry& device, const std::string& id);

  const Settings& settings_;
  bool have_devices_errors_;
  std::vector<std::shared_ptr<const Profile>> sunspec_models_;  // They are made when a device first needs them.
};

}  // namespace modmux
