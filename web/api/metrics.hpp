#pragma once

#include "web/api/history.hpp"

namespace modmux::web {

// Every label's value comes from the configuration or a fixed set, never from a device or a client.
std::string metrics_text(const Status& status, const History& history, std::string_view version);

}  // namespace modmux::web
