#pragma once

#include "gateway/core/gateway.hpp"

namespace modmux {

// Appends a problem for each host whose requests keep failing. `failures` are those that keep happening. A failure is
// left out if `problems` already has one for its device, or a fault of its bus, since that is then the cause.
void add_client_problems(const Gateway& gateway, const std::vector<FailedRequest>& failures,
                         std::vector<SiteProblem>& problems);

}  // namespace modmux
