#pragma once

#include "web/api/history.hpp"

namespace modmux::web {

// Renders /metrics for Prometheus. Every label's value comes from the configuration or a fixed set, never from text
// that a device or a client sent.
std::string metrics_text(const Status& status, const History& history, std::string_view version);

}  // namespace modmux::web
