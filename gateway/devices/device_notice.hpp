#pragma once

#include "gateway/devices/device.hpp"

// These say what is wrong with a device and how to mend it, worded to follow "This device". They return empty text if
// all is well.
namespace modmux {

// Explains why a device that has a profile answers, and yet gives no current values.
std::string lack_of_values(const Device& device, Time now);
// Names the quirk that the device seems to have, or else explains its lack of values.
std::string notice_of(const Device& device, Time now);

}  // namespace modmux
