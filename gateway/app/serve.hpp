#pragma once

#include <functional>

#include "config/site/loader.hpp"

namespace modmux {

// Runs the gateway until SIGTERM or SIGINT. SIGHUP calls `load` again. Returns the problems that kept it from starting.
Problems serve(const std::function<LoadedSettings()>& load, bool trace,
               const std::function<void(const Settings&)>& started = {});

}  // namespace modmux
