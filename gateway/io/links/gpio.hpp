#pragma once

#include "config/site/settings.hpp"
#include "gateway/io/loop/descriptor.hpp"

// Drives one output pin through the GPIO character device, to switch an RS485 transceiver's direction.
namespace modmux {

// Claims the pin as an output at the given level. It stays claimed until the result is closed. Throws LinkError.
Descriptor claim_output(const GpioPin& pin, bool is_high);
// `pin` is a result of claim_output(). Returns false if the level could not be set.
bool set_output(const Descriptor& pin, bool is_high);

}  // namespace modmux
