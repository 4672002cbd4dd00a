#pragma once

#include "gateway/commissioning/device_reads.hpp"

namespace modmux::commissioning {

struct Identity {
  Profiles candidates;      // those that fit best
  bool is_certain = false;  // one profile's `certain` rule holds, and no other's
  // The device's own text, by the first candidate. It may hold anything.
  std::string model;
  std::string serial_number;
};

// Tries each profile's [identify] rules on a device that is known to be there.
Identity identify(Reader& reader, const DirectRead& question, const Profiles& profiles);

// "goodwe-et, model "GW10K-ET", serial number "9010"", "unsure, perhaps goodwe-es or waaree"; printable, on one line.
std::string describe(const Identity& identity);

}  // namespace modmux::commissioning
