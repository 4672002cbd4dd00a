#pragma once

#include <map>

#include "config/site/settings.hpp"
#include "protocol/profile/values.hpp"

// Builds the messages of Home Assistant's device-based MQTT discovery. One message describes a device and all of its
// components, each of which becomes an entity.
namespace modmux::mqtt {

// Everything that a device's discovery message is made from. The message is sent again when this changes.
struct Description {
  std::string name;
  std::shared_ptr<const Profile> profile;  // Null if the device has no profile.
  // The ids of the points (the profile's named values) that MQTT may set, each with its upper limit if the
  // configuration adds one.
  std::map<std::string, std::optional<double>> writable;
  std::string model;
  std::string serial_number;
  std::string firmware_version;

  bool operator==(const Description& other) const;
};

// The model, serial number and firmware version are taken from `values` even if they are stale.
Description describe(const MqttSettings& settings, const std::string& name, const std::optional<Values>& values);

// Maps each component's key to its Home Assistant platform, such as "sensor" or "switch".
using Platforms = std::map<std::string, std::string_view>;
Platforms platforms_of(const Description& device);

std::string discovery_topic(const MqttSettings& settings, std::string_view device);
// The components in `withdrawn` are listed with only their platform. Home Assistant removes a component only after it
// has seen it listed that way.
std::string discovery_payload(const MqttSettings& settings, const Description& device, const Platforms& withdrawn = {});

}  // namespace modmux::mqtt
