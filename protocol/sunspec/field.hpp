#pragma once

#include <vector>

#include "protocol/profile/expression.hpp"
#include "protocol/profile/sunspec_mapping.hpp"
#include "protocol/sunspec/models.hpp"

// Encodes the value of a single SunSpec point.
namespace modmux::sunspec {

// Returns the registers for a value, in units of 10^factor. A value that is missing or does not fit is encoded as
// SunSpec's "not implemented".
std::vector<std::uint16_t> encode(const Slot& slot, int factor, const Scalar& value);

// Converts the device's own state code or event bits to SunSpec's. A state that the source does not list has no value,
// and a plain number is returned unchanged.
Scalar translate(const Source& source, const Scalar& value);

// Returns the value of the scale factor with this name, such as "W_SF": the finest power of ten at which everything
// that a device rated at `watts` can report still fits its registers.
int scale_factor(std::string_view factor_name, double watts);

}  // namespace modmux::sunspec
