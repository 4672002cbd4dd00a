#pragma once

#include "config/site/settings.hpp"
#include "gateway/io/loop/descriptor.hpp"

// One output pin, through the GPIO character device.
namespace modmux {

// It is held for as long as the result. Throws LinkError.
Descriptor claim_output(const GpioPin& pin, bool is_high);
bool set_output(const Descriptor& pin, bool is_high);

}  // namespace modmux
