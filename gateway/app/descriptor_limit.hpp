#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// Raises the process's limit on open files as far as the settings need, and returns how many client connections then
// fit. Clients must never take the descriptors that are needed to reopen a port or to reload, nor the `for_web_server`
// that the web server may use.
std::size_t reserve_descriptors(const Settings& settings, std::size_t for_web_server);

}  // namespace modmux
