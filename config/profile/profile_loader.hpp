#pragma once

#include <memory>

#include "config/toml/document.hpp"
#include "config/toml/problem.hpp"
#include "protocol/profile/profile.hpp"

// Loads and validates a device profile, in the format that docs/profiles.md describes. A profile lists the named
// values ("points") of a family of devices, and the ranges of registers ("blocks") that hold them.
namespace modmux {

inline constexpr std::size_t max_profile_blocks = 1024;

// Returns null, after adding to `problems`, if the profile has any error. `file` names the source in those errors.
std::shared_ptr<Profile> load_profile(std::string_view bytes, const std::string& name, const std::string& file,
                                      Problems& problems);

// Does the same for a document that is already parsed, and leaves the profile's name and fingerprint to the caller.
std::shared_ptr<Profile> read_profile(Node root, const std::string& file, Problems& problems);

}  // namespace modmux
