#pragma once

#include "gateway/base/status.hpp"
#include "gateway/commissioning/identity.hpp"

namespace modmux::web {

// Something that the configuration could do better.
struct Hint {
  std::string text;
  std::string lines;  // TOML
};

// From what a running gateway has seen of a slave. `builtin` is used only if it has no profile.
std::vector<Hint> hints_on(const Registers& seen, const commissioning::Profiles& builtin);

}  // namespace modmux::web
