#pragma once

#include "config/profile/profile_scope.hpp"
#include "protocol/profile/sunspec_mapping.hpp"

namespace modmux {

sunspec::Mapping read_sunspec_mapping(Section& section, const ProfileScope& scope, const std::vector<Point>& points);

// What feeds one of the standard's energy counters is a total, whether or not the profile says so.
void mark_counters(const sunspec::Mapping& mapping, std::vector<Point>& points);

}  // namespace modmux
