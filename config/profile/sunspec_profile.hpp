#pragma once

#include <span>

#include "protocol/base/embedded_file.hpp"
#include "protocol/profile/profile.hpp"

// Builds the built-in profile `sunspec`, which reads devices that speak SunSpec themselves. Such a device lists its
// models in a chain, so its profile is assembled from one file for each model, moved to that model's address.
namespace modmux {

// Returns the files of config/profiles/sunspec/. The build embeds them and generates this function.
std::span<const EmbeddedFile> sunspec_model_files();

// Returns the profile of a device with this chain, leaving out unknown models. It serves as `Profile::for_chain`.
std::shared_ptr<const Profile> profile_for_chain(const sunspec::Chain& chain);

// Returns the chain of a three-phase hybrid inverter with a meter, for listing the profile's points without a device.
sunspec::Chain example_chain();
// Returns a profile for each known model alone, for checking ids without a device. Their addresses mean nothing.
std::vector<std::shared_ptr<const Profile>> profile_of_each_model();

}  // namespace modmux
