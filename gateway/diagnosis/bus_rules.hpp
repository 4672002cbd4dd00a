#pragma once

#include "gateway/bus/bus.hpp"

// The rules that find the problems of a whole line.
namespace modmux {

// The one cause for which nothing works on the bus, if there is any. It hides the problems of its devices and of their
// clients, which are only its effects.
std::optional<SiteProblem> fault_of(Bus& bus, Time now);

// Appends the problems of a bus that works. `load` is the part of the last half minute that went into exchanges with a
// reply, and `failures` are the clients' failures that keep happening.
void add_bus_problems(Bus& bus, double load, const std::vector<FailedRequest>& failures, Time now,
                      std::vector<SiteProblem>& problems);

}  // namespace modmux
