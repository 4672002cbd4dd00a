#include "config/profile/profile_library.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/profile/profile_loader.hpp"
#include "config/profile/sunspec_profile.hpp"
#include "config/toml/text_file.hpp"

namespace modmux {

std::vector<std::string> builtin_profile_names() {
  std::vector<std::string> names;
  for (const EmbeddedFile& file : builtin_profile_files())
    names.emplace_back(file.name.substr(0, file.name.rfind('.')));
  return names;
}

std::optional<std::string_view> builtin_profile_source(const std::string& name) {
  const auto files = builtin_profile_files();
  const auto file = std::ranges::find(files, name + ".toml", &EmbeddedFile::name);
  return file == files.end() ? std::nullopt : std::optional(file->text);
}

std::shared_ptr<const Profile> ProfileLibrary::load(const std::string& name, const Place& named_at,
                                                    Problems& problems) {
  if (const auto known = loaded_.find(name); known != loaded_.end()) return known->second;
  if (const auto source = builtin_profile_source(name)) {
    const auto profile = load_profile(*source, name, /*file=*/name, problems);
    // This profile's file only finds the SunSpec marker. The real profile is built later, from the chain of models that
    // the device lists.
    if (profile && name == "sunspec") profile->for_chain = profile_for_chain;
    return loaded_[name] = profile;
  }

  const std::filesystem::path path = folder_ / name;
  std::error_code ignored;
  // A bare word that is no file is most likely a misspelt built-in name.
  if (name.find_first_of("/.") == std::string::npos && !exists(path, ignored)) {
    problems.push_back({named_at, fmt::format("'{}' is neither a built-in profile nor a file; {}", name,
                                              suggestion(name, builtin_profile_names()))});
    return nullptr;
  }
  const auto bytes = read_file(path.string(), named_at, problems);
  return loaded_[name] = bytes ? load_profile(*bytes, name, path.string(), problems) : nullptr;
}

std::vector<std::shared_ptr<const Profile>> builtin_profiles(Problems& problems) {
  ProfileLibrary library;
  std::vector<std::shared_ptr<const Profile>> profiles;
  for (const std::string& name : builtin_profile_names())
    profiles.push_back(library.load(name, /*named_at=*/{}, problems));
  return profiles;
}

}  // namespace modmux
