#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// Returns one line for each thing in the configuration that is valid, but probably not what the user meant.
std::vector<std::string> warnings_about(const Settings& settings);

// Returns only the warnings about certificates' dates. These can arise while the gateway runs, so it checks them again.
std::vector<std::string> certificate_warnings(const Settings& settings);

}  // namespace modmux
