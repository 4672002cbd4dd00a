#pragma once

#include "config/toml/document.hpp"

namespace modmux {

// If the profile has `extends = "NAME"`, merges it into that built-in profile, and returns the whole. Blocks, groups
// and SunSpec trackers are added, and tables are merged key by key. A point with a built-in id replaces that point, a
// block with a built-in name that block, and any other key its value. Its repetitions must have been expanded. Returns
// nothing after adding to `problems`.
std::optional<Node> with_extended_profile(Node root, const std::string& file, Problems& problems);

}  // namespace modmux
