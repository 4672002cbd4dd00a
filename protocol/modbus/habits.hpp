#pragma once

#include <optional>

#include "protocol/base/time.hpp"
#include "protocol/modbus/quirks.hpp"

namespace modmux {

// The limits and quirks of a device. They can be set on the bus, in the profile and on the device itself; an empty
// field means that this level does not set it.
struct Habits {
  std::optional<Duration> late_limit;  // How long after a request its reply may still arrive.
  std::optional<Duration> interval;    // The minimum time between two requests to the device.
  std::optional<unsigned> max_read;    // The most registers in one read, or sixteen times as many bits.
  Quirks quirks;

  // Applies the settings of a more specific level, such as the device's over the bus's. Quirks are added to those
  // already set, and the other fields are overridden.
  void refine(const Habits& overrides) {
    if (overrides.late_limit) late_limit = overrides.late_limit;
    if (overrides.interval) interval = overrides.interval;
    if (overrides.max_read) max_read = overrides.max_read;
    quirks |= overrides.quirks;
  }
};

}  // namespace modmux
