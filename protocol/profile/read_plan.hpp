#pragma once

#include "protocol/profile/profile.hpp"

// Works out, when a profile is loaded, which requests read its blocks and which registers each point needs.
namespace modmux {

// Divides each block into the fewest chunks that one request each can read, without cutting a value.
std::vector<Chunk> chunks_of(const Profile& profile);
// Fills in each point's `needs`. The profile must have its chunks, and no point may depend on itself.
void plan_needs(Profile& profile);

}  // namespace modmux
