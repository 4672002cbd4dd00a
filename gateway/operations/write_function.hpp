#pragma once

#include "config/site/settings.hpp"

// These functions convert register writes for a device whose `write_function` allows only function 06, or only 16.
namespace modmux {

// Returns false for a write of several registers to a device that only has function 06.
bool fits_write_function(const DeviceSettings& device, ByteView request);
// Converts a write of one register to the function that the device takes. Any other request is returned unchanged.
Bytes in_write_function_of(const DeviceSettings& device, Bytes request);
// Converts the reply to a converted write back to the function of `client_request`.
Bytes reply_in_function_of(ByteView client_request, ByteView reply);

}  // namespace modmux
