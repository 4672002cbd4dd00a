#pragma once

#include "gateway/base/status.hpp"
#include "gateway/commissioning/identity.hpp"

namespace modmux::web {

// A suggestion for improving the configuration, shown on a slave's page.
struct Hint {
  std::string text;
  std::string lines;  // The TOML to add to the configuration.
};

// Suggests a built-in profile that fits the registers seen of a slave, or else cache blocks for the ranges that clients
// keep reading uncached. `builtin` is used only if the slave has no profile.
std::vector<Hint> hints_on(const Registers& seen, const commissioning::Profiles& builtin);

}  // namespace modmux::web
