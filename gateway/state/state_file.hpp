#pragma once

#include "gateway/state/saved_state.hpp"

// The state file on disk. These functions block.
namespace modmux {

// What a state directory holds. A file that cannot be read is never changed, so the state then moves on to the next
// name: state.toml is followed by state.1.toml, and so on. The one with the highest number counts.
struct OpenedState {
  std::optional<SavedState> state;  // Empty if there is no file, or none that can be read.
  std::string path;                 // Where to save. It is empty if no name is known to be free.
  std::string error;                // Why the file could not be read, or empty.
};

inline constexpr unsigned highest_state_file_number = 9;

OpenedState open_state(const std::string& directory);
// Makes the directory if need be, and replaces the file in one step that a power cut cannot leave half done. Returns
// the cause of a failure, or an empty string.
std::string save_state(const std::string& path, const SavedState& state);

}  // namespace modmux
