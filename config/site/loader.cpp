#include "config/site/loader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "config/site/bus_section.hpp"
#include "config/site/device_section.hpp"
#include "config/site/listener_section.hpp"
#include "config/site/mqtt_section.hpp"
#include "config/site/other_programs.hpp"
#include "config/site/virtual_section.hpp"
#include "config/toml/text_file.hpp"

namespace modmux {
namespace {

// The order matters: each kind of table refers to those read before it, or is checked against them.
void read_root(Section& root, const std::string& file, Settings& settings) {
  root.tables("bus", [&](Section& bus) { read_bus(bus, settings); });
  if (!root.has("bus")) root.complain("bus", "missing; add a [[bus]] with a name and a port");
  UnitClaims units(settings);
  DeviceReader devices(settings, units, std::filesystem::path(file).parent_path());
  root.tables("device", [&](Section& device) { devices.read(device); });
  devices.finish();
  read_virtual_units(root, units, settings);
  root.tables("listener", [&](Section& listener) { read_listener(listener, settings); });
  root.table("web", [&](Section& web) { read_web(web, settings); });
  root.table("mqtt", [&](Section& mqtt) { read_mqtt(mqtt, settings); });
  root.table("state", [&](Section& state) { settings.state_directory = state.path("directory"); });
  root.table("limits", [&](Section& limits) {
    settings.max_connections = limits.integer("connections", 1, 65535).value_or(settings.max_connections);
  });
  root.table("log", [&](Section& log) {
    using enum LogLevel;
    settings.log_level =
        log.choice<LogLevel>("level", {{"trace", trace}, {"debug", debug}, {"info", info}, {"warning", warning}})
            .value_or(info);
  });
}

}  // namespace

LoadedSettings load_settings_file(const std::string& path) {
  Problems problems;
  const auto bytes = read_file(path, /*named_at=*/{}, problems);
  return bytes ? load_settings(*bytes, path) : LoadedSettings{{}, problems};
}

LoadedSettings load_settings(std::string_view bytes, const std::string& file) {
  LoadedSettings loaded;
  if (const auto root = parse_document(bytes, file, loaded.problems)) {
    Section::read_document(*root, file, loaded.problems, [&](Section& top) { read_root(top, file, loaded.settings); });
  }
  // For another program's configuration, one explanation helps more than a list of unknown keys.
  if (const auto program = loaded.problems.empty() ? std::nullopt : program_configured_by(bytes)) {
    loaded.problems = {
        {{file},
         fmt::format("this is a configuration for {}, which modmux does not read; "
                     "the manual's migrating.md (in /usr/share/doc/modmux/docs) has each key's counterpart",
                     *program)}};
  }
  // This file's problems come first, by line. Those in the profiles that it names follow.
  std::ranges::stable_sort(loaded.problems, {}, [&](const Problem& problem) {
    return std::pair(problem.place.file != file, problem.place.line);
  });
  return loaded;
}

}  // namespace modmux
