#pragma once

#include "config/site/settings.hpp"

// For a device that takes writes of registers only with function 06, or only with function 16.
namespace modmux {

// Whether the device can be given this request in one write.
bool can_take(const DeviceSettings& device, ByteView request);
// A write of one register gets the device's function. Any other request stays as it is.
Bytes in_write_function_of(const DeviceSettings& device, Bytes request);
// The reply to a converted write, as the client that sent `asked` expects it.
Bytes reply_in_function_of(ByteView asked, ByteView reply);

}  // namespace modmux
