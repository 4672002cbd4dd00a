#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// Raises the process's limit on open files as far as the settings need, and returns how many clients then fit.
// Clients must never take the descriptors that reopening a port, reloading or the page will need.
std::size_t reserve_descriptors(const Settings& settings, std::size_t for_the_page);

}  // namespace modmux
