#pragma once

#include "config/site/settings.hpp"
#include "gateway/tags/tag.hpp"

namespace modmux::tags {

// The tags of one unit id, in the order of their addresses.
struct UnitTags {
  std::string listener;  // Empty for a gateway-wide id.
  std::uint8_t unit_id = 0;
  std::vector<Tag> tags;
};

// Calls `take` for each unit id that has tags. A large site has too many to keep them all.
void for_each_unit(const Settings& settings, const std::function<void(const UnitTags&)>& take);

// Returns a sentence for each profile in use that has values without a tag.
std::vector<std::string> omissions(const Settings& settings);

}  // namespace modmux::tags
