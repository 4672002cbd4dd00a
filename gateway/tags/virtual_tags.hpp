#pragma once

#include "config/site/settings.hpp"
#include "gateway/tags/tag.hpp"

namespace modmux::tags {

// Returns a tag for each value, but for those of empty places.
std::vector<Tag> virtual_tags(const Settings& settings, const VirtualUnitSettings& unit);

}  // namespace modmux::tags
