#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// How fresh the values of a virtual unit will be, predicted without any traffic.
struct VirtualFreshness {
  // Each has the form "renewed every 10s, missing after 32s: ac_power, $alarms". The freshest comes first.
  std::vector<std::string> lines;
  std::vector<std::string> warnings;
};

VirtualFreshness freshness_of(const Settings& settings, const VirtualUnitSettings& unit);

}  // namespace modmux
