#pragma once

#include <span>

#include "config/site/settings.hpp"

// Finds the devices of an earlier configuration in the present one.
namespace modmux {

struct DevicePlace {
  std::string_view name;
  std::string_view bus;
  std::uint8_t slave = 0;
};

// A device is known by its name, and by its bus's name with its slave address. This says which of them counts if they
// lead to different devices.
enum class KnownBy { name, address };

// Returns an entry of each earlier device, or null if it is gone. No two of them lead to the same device.
std::vector<const DeviceEntry*> successors_of(std::span<const DevicePlace> earlier, const Settings& settings,
                                              KnownBy first);

}  // namespace modmux
