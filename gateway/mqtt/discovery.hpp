#pragma once

#include <map>

#include "config/site/settings.hpp"
#include "protocol/profile/values.hpp"

// Home Assistant's device-based discovery.
namespace modmux::mqtt {

// All that a device's discovery message is made from.
struct Description {
  std::string name;
  std::shared_ptr<const Profile> profile;                 // may be null
  std::map<std::string, std::optional<double>> writable;  // by id, with any ceiling
  std::string model;
  std::string serial_number;
  std::string firmware_version;

  bool operator==(const Description& other) const;
};

// Values that are stale still say what a device is.
Description describe(const MqttSettings& settings, const std::string& name, const std::optional<Values>& values);

// Each component's platform, by its key.
using Platforms = std::map<std::string, std::string_view>;
Platforms platforms_of(const Description& device);

std::string discovery_topic(const MqttSettings& settings, std::string_view device);
// Home Assistant removes a component only if it is first named with nothing but its platform, as those `withdrawn` are.
std::string discovery_payload(const MqttSettings& settings, const Description& device, const Platforms& withdrawn = {});

}  // namespace modmux::mqtt
