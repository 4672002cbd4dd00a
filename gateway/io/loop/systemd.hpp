#pragma once

#include <optional>
#include <string_view>

#include "protocol/base/time.hpp"

// Reports the gateway's state to systemd by the protocol of sd_notify(3). Without a service manager, these do nothing.
namespace modmux::systemd {

// Sends a line such as "READY=1".
void notify(std::string_view state);
// How long systemd waits for a "WATCHDOG=1" before it ends the process. Empty if no watchdog is set for this process.
std::optional<Duration> watchdog_timeout();

}  // namespace modmux::systemd
