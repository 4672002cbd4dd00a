#pragma once

#include "protocol/profile/values.hpp"

// Prints the results of `modmux read` on standard output, as a table or as one line of JSON. `points` are indexes into
// the profile's points.
namespace modmux::cli {

void print_values(const Values& values, const std::vector<std::size_t>& points);
void print_values_json(std::uint8_t slave, const Values& values, const std::vector<std::size_t>& points);

void print_raw(const Reading& reading);
void print_raw_json(std::uint8_t slave, const Reading& reading);

}  // namespace modmux::cli
