#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Reads one [[bus]] table, and adds the bus to `settings`. Buses must be read before devices and listeners, which are
// checked against them.
void read_bus(Section& section, Settings& settings);

// The keys that both a [[bus]] and a [[device]] may have. On a bus they are the defaults for its devices. An empty
// optional means that the key was not given.
struct SharedKeys {
  std::optional<Duration> timeout;
  std::optional<unsigned> retries;
  std::optional<Duration> gap;    // Extra silence on the line before each request.
  std::optional<Duration> cache;  // How long any read may be cached. Zero stands for "off".
  Habits habits;                  // The keys `late_limit`, `interval`, `max_read` and `quirks`.

  static SharedKeys read(Section& section);
  // Overrides the device's settings with the keys that were given.
  void apply_to(DeviceSettings& device) const;
};

}  // namespace modmux
