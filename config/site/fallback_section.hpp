#pragma once

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// What a fallback is checked against.
struct FallbackTarget {
  const Profile* profile = nullptr;  // Null if the device has none, or if it failed to load.
  bool names_a_profile = false;
  std::optional<std::uint8_t> write_function;
};

// Reads the `fallback` key of a [[device]], and appends to `fallbacks`, which has those of the slave's earlier entries.
void read_fallbacks(Section& device, const FallbackTarget& target, std::vector<FallbackSettings>& fallbacks);

}  // namespace modmux
