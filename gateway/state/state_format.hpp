#pragma once

#include "config/toml/problem.hpp"
#include "gateway/state/saved_state.hpp"

// The text of the state file, which docs/state.md describes.
namespace modmux {

inline constexpr unsigned state_format = 1;

std::string state_text(const SavedState& state);
// Returns nothing, and adds to `problems`, unless the whole text is understood. `file` is only used in those.
std::optional<SavedState> parse_state(std::string_view text, const std::string& file, Problems& problems);

}  // namespace modmux
