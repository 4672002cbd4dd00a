#pragma once

#include "config/profile/profile_scope.hpp"

namespace modmux {

// The keys of a profile's [[group]] that its points inherit, unless they set their own.
struct GroupDefaults {
  std::string name;
  Table table = Table::holding;
  bool alarm = false;
  std::optional<Expression> when;
};

// Reads one entry of [group.points]. The caller checks it against the profile's blocks and other points.
Point read_point(Section& section, const std::string& id, const GroupDefaults& group, const ProfileScope& scope);

}  // namespace modmux
