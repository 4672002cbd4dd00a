#pragma once

#include <optional>
#include <string_view>

#include "protocol/base/time.hpp"

// The protocol of sd_notify(3). Without a service manager, these do nothing.
namespace modmux::systemd {

void notify(std::string_view state);
std::optional<Duration> watchdog_timeout();

}  // namespace modmux::systemd
