#pragma once

#include "config/profile/profile_scope.hpp"

namespace modmux {

// The keys of a profile's [[group]] that its points inherit, unless they set their own.
struct GroupDefaults {
  std::string name;
  Table table = Table::holding;
  bool alarm = false;                      // Whether active flags, or values other than 0, are alarms.
  std::shared_ptr<const Expression> when;  // The points have no value unless this is true.
};

// Reads one entry of [group.points]: a "point", which is one named value of the device.
// The caller checks it against the profile's blocks and other points.
Point read_point(Section& section, const std::string& id, const GroupDefaults& group, const ProfileScope& scope);

}  // namespace modmux
