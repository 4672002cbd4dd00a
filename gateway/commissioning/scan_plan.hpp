#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "protocol/modbus/line_speed.hpp"

namespace modmux::commissioning {

// Which addresses and speeds a scan tries, and how.
struct ScanPlan {
  std::set<std::uint8_t> addresses;
  std::vector<LineSpeed> speeds;
  // How long to wait at an address where nothing has been heard yet.
  Duration timeout{};
  // Tries each profile's probe, a read that its model always answers, at every address and not only at the likely ones.
  bool thorough = false;
  // The quirks (ways of bending the protocol) that the user gave, which are assumed for every device.
  Quirks quirks;
  // Whether the framing is RTU, so that a swapped CRC is worth trying.
  bool has_crc = true;

  // Returns those of `addresses` that are tried first: the usual factory settings 1 and 247, or all of them if there
  // are only one or two.
  std::vector<std::uint8_t> likely_addresses() const;
  std::vector<std::uint8_t> other_addresses() const;
  // Counts from 1 through the likely addresses, and on through the others.
  std::size_t place_of(std::uint8_t address) const;
  // The timeout for a device that has given some sign of life.
  Duration long_timeout() const { return std::max<Duration>(timeout, 1s); }
};

// Returns the usual combinations of baud rate and format, the most common first. If `baud` or `format` is given, only
// the other one is varied.
std::vector<LineSpeed> common_speeds(std::optional<unsigned> baud, std::optional<CharacterFormat> format,
                                     bool is_ascii);

}  // namespace modmux::commissioning
