#pragma once

#include "config/profile/profile_scope.hpp"

namespace modmux {

// Reads the keys of a profile's point that say which registers hold its value and how it is encoded. `address` is the
// point's `at`. `table` applies unless the point names its own.
Layout read_layout(Section& point, unsigned address, Table table, const ProfileScope& scope);

// Reads the profile's top-level keys `order`, `bytes` and `none` into `scope`, as the defaults for all its points.
void read_layout_defaults(Section& root, ProfileScope& scope);

}  // namespace modmux
