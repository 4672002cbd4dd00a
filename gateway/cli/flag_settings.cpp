#include "gateway/cli/flag_settings.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace modmux::cli {
namespace {

constexpr std::string_view flags_source_name = "command line";

// Replaces a place in the generated configuration by the flag that it came from, such as bus.max_wait by --max-wait.
void point_at_flag(Place& place) {
  if (place.file != flags_source_name) return;
  place = {.key = place.key == "web.listen" ? "--web" : "--" + place.key.substr(place.key.rfind('.') + 1)};
  std::ranges::replace(place.key, '_', '-');
}

}  // namespace

LoadedSettings load_from_flags(const std::string& toml) {
  LoadedSettings loaded = load_settings(toml, std::string(flags_source_name));
  for (Problem& problem : loaded.problems) {
    // The loader's advice to add a key to the file would mislead someone who has no file.
    const bool is_missing = problem.place.file == flags_source_name && problem.message.starts_with("missing; add");
    if (is_missing) problem.message = problem.place.key == "bus.tls" ? "TLS needs a configuration file" : "missing";
    point_at_flag(problem.place);
  }
  // These places are named in later errors, such as a port that cannot be opened.
  for (ListenerSettings& listener : loaded.settings.listeners) point_at_flag(listener.place);
  for (BusSettings& bus : loaded.settings.buses) point_at_flag(bus.place);
  if (loaded.settings.web.place) point_at_flag(*loaded.settings.web.place);
  return loaded;
}

}  // namespace modmux::cli
