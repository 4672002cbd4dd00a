#pragma once

#include <functional>

#include "config/site/loader.hpp"

namespace modmux {

// Runs the gateway with the settings from `load` until SIGTERM or SIGINT, and calls `load` again at each SIGHUP.
// That is on another thread, which may outlive this call, so `load` must own all that it uses.
// `trace` overrides the configured log level. `started` is called once, when the gateway is ready for clients. Returns
// the problems that kept it from starting, or none after a normal stop.
Problems serve(const std::function<LoadedSettings()>& load, bool trace,
               const std::function<void(const Settings&)>& started = {});

}  // namespace modmux
