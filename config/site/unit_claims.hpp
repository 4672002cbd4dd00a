#pragma once

#include <array>

#include "config/site/settings.hpp"
#include "config/toml/section.hpp"

namespace modmux {

// Who has each gateway-wide unit id, while one configuration file is read. Its buses must be read first.
class UnitClaims {
 public:
  explicit UnitClaims(const Settings& settings) : settings_(settings) {}

  // Reserves the id for `owner`, such as "device 'roof'", or reports at `key` why it cannot have it.
  void claim(Section& section, std::string_view key, std::uint8_t unit, std::string_view owner);

 private:
  const Settings& settings_;
  std::array<std::string, 256> owners_;  // Each is worded for an error, and empty if the id is free.
};

}  // namespace modmux
