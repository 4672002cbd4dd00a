#pragma once

#include "config/site/settings.hpp"
#include "gateway/tags/tag.hpp"

namespace modmux::tags {

// Returns the tags of a SunSpec unit, up to the first model whose presence only the device can tell.
std::vector<Tag> sunspec_tags(const Profile& profile, const sunspec::Options& options, const MayWrite& may_write);

}  // namespace modmux::tags
