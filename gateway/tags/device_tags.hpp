#pragma once

#include "config/site/settings.hpp"
#include "gateway/tags/tag.hpp"

namespace modmux::tags {

// Returns a tag for each address at which a client finds one of the profile's values, through the windows or past them.
// Without a profile, it returns one for each window.
std::vector<Tag> device_tags(const Profile* profile, const std::vector<Window>& windows, const MayWrite& may_write);

}  // namespace modmux::tags
