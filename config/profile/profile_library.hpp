#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <span>

#include "config/toml/problem.hpp"
#include "protocol/base/embedded_file.hpp"
#include "protocol/profile/profile.hpp"

namespace modmux {

// Returns the files of config/profiles/. The build embeds them and generates this function.
std::span<const EmbeddedFile> builtin_profile_files();
std::vector<std::string> builtin_profile_names();
// Returns the TOML of a built-in profile, or nothing if none has that name.
std::optional<std::string_view> builtin_profile_source(const std::string& name);

// Finds device profiles by built-in name or by path. It loads each only once, so devices with the same profile share
// one object and a broken file is reported once. Whoever loads a configuration or runs a command owns a library, on one
// thread. The profiles may outlive it.
class ProfileLibrary {
 public:
  // Relative paths start from `folder`.
  explicit ProfileLibrary(std::filesystem::path folder = {}) : folder_(std::move(folder)) {}

  // Returns null if the profile cannot be found or has errors. Those are added to `problems`, though a file's only on
  // the first attempt. `named_at` is the setting that named the profile.
  std::shared_ptr<const Profile> load(const std::string& name, const Place& named_at, Problems& problems);

 private:
  std::filesystem::path folder_;
  std::map<std::string, std::shared_ptr<const Profile>> loaded_;  // Holds null for a file that failed to load.
};

// Loads all built-in profiles, in the order of builtin_profile_names().
std::vector<std::shared_ptr<const Profile>> builtin_profiles(Problems& problems);

}  // namespace modmux
