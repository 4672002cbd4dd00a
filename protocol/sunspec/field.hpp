#pragma once

#include <vector>

#include "protocol/profile/expression.hpp"
#include "protocol/profile/sunspec_mapping.hpp"
#include "protocol/sunspec/models.hpp"

namespace modmux::sunspec {

// The registers for a value, in units of 10^factor. A value that is missing or does not fit is "not implemented".
std::vector<std::uint16_t> encode(const Slot& slot, int factor, const Scalar& value);

// The standard's state or events for the device's own.
Scalar translate(const Source& source, const Scalar& value);

// The finest scale factor at which everything that a device of this size can report still fits.
int scale_factor(std::string_view factor_name, double watts);

}  // namespace modmux::sunspec
