#pragma once

#include "config/site/settings.hpp"
#include "config/toml/document.hpp"

// Loads and validates modmux's configuration file.
namespace modmux {

// The settings are incomplete, and must not be used, unless `problems` is empty.
struct LoadedSettings {
  Settings settings;
  Problems problems;
};

LoadedSettings load_settings_file(const std::string& path);

// `bytes` are the contents of `file`. The file's name appears in errors, and relative paths start from its folder.
LoadedSettings load_settings(std::string_view bytes, const std::string& file);

}  // namespace modmux
