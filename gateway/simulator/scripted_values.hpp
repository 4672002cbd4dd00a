#pragma once

#include <memory>
#include <span>

#include "gateway/simulator/libmodbus_device.hpp"
#include "protocol/base/embedded_file.hpp"
#include "protocol/profile/profile.hpp"

namespace modmux::sim {

// Returns the files in demo/: the demo's devices.toml, and the scripts that make up the values of simulated devices,
// each named after its profile.
//
// Each line of a script is `point = expression`. The lines are evaluated in order, at most once a second, so a line
// sees the new values of the lines above it, and its own previous value. `point := expression` sets the point only
// once, and later lines see what clients write to it. Names that begin with _ are variables and not points. These are
// predefined:
// - _sun and _load drift between 0 and 1, and _ripple between -1 and 1.
// - _hours is the time since the previous evaluation, in hours.
// - _clock is the local time as text, and _unix is the Unix time in seconds.
std::span<const EmbeddedFile> demo_files();

// Makes `device` serve the profile's blocks, with plausible values that change over time. Throws std::runtime_error if
// the profile has no script, or the script is invalid.
void simulate_profile(LibmodbusDevice& device, std::shared_ptr<const Profile> profile);

}  // namespace modmux::sim
