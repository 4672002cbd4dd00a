#pragma once

#include "config/profile/profile_scope.hpp"
#include "protocol/profile/sunspec_mapping.hpp"

namespace modmux {

// Reads a profile's [sunspec] table, which says how its points fill the SunSpec map that modmux serves for the device.
sunspec::Mapping read_sunspec_mapping(Section& section, const ProfileScope& scope, const std::vector<Point>& points);

// Marks the points that feed SunSpec's energy counters as totals, unless the profile gives them a `counter` itself.
// A total is expected only to grow, and so is guarded against false drops.
void mark_counters(const sunspec::Mapping& mapping, std::vector<Point>& points);

}  // namespace modmux
