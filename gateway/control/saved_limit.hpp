#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace modmux {

// What a PowerLimit needs in order to go on after a restart of the gateway.
struct SavedLimit {
  std::array<std::uint16_t, 5> fields{100};  // See PowerLimit::Field.
  bool is_to_be_lifted = false;              // No limit is enabled, but the device may still have one.
  std::optional<double> manual;              // The limit that was last set over MQTT.
  bool is_of_fallback = false;               // The enabled limit was set by a fallback.

  bool is_enabled() const { return fields.back() == 1; }
  // Whether the device may be limited, so that somebody must lift the limit in the end.
  bool needs_undoing() const { return is_enabled() || is_to_be_lifted; }
  bool operator==(const SavedLimit&) const = default;
};

}  // namespace modmux
