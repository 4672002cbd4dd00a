#pragma once

#include "gateway/diagnosis/surroundings.hpp"

namespace modmux {

// Appends the problems of the configuration, the serial listeners, the broker, and the peers that are turned away.
void add_service_problems(const Surroundings& facts, Time now, std::vector<SiteProblem>& problems);

}  // namespace modmux
