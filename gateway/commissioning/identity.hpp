#pragma once

#include <string>

#include "gateway/commissioning/device_reads.hpp"

namespace modmux::commissioning {

// Which profiles fit a device, and what the device says about itself.
struct Identity {
  Profiles candidates;               // The profiles that fit best. It is empty if none fits.
  bool is_certain = false;           // The `certain` rule of the only candidate holds.
  bool is_growatt_off_grid = false;  // See OffGridGuard. No profile is offered then.
  // These two are the device's own text, decoded with the first candidate. They may hold any bytes.
  std::string model;
  std::string serial_number;
};

// Tries each profile's [identify] rules on a device that is known to be there: those that read the lowest addresses
// first, until one is certain.
Identity identify(Reader& reader, const DirectRead& request, Profiles profiles);

// Returns one printable line, such as `goodwe-et, model "GW10K-ET", serial number "9010"` or `unsure, perhaps goodwe-es
// or waaree`.
std::string describe(const Identity& identity);

}  // namespace modmux::commissioning
