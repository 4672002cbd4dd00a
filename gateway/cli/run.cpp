// `modmux run`: serves a configuration file, or one passthrough bus that the flags describe.

#include <cstdlib>

#include "config/toml/writing.hpp"
#include "gateway/app/serve.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/cli/flag_settings.hpp"

namespace modmux::cli {
namespace {

LoadedSettings load_with_default_state_directory(const std::string& file) {
  LoadedSettings loaded = load_settings_file(file);
  // systemd sets this variable, with colons between the directories if a unit has several.
  const char* variable = std::getenv("STATE_DIRECTORY");  // NOLINT(concurrency-mt-unsafe): nothing sets a variable
  const std::string directories = variable == nullptr ? "" : variable;
  if (!loaded.settings.state_directory && !directories.empty())
    loaded.settings.state_directory = directories.substr(0, directories.find(':'));
  return loaded;
}

}  // namespace

int run(const RunOptions& options) {
  // serve() takes a function that loads the settings, since it calls that again at each reload.
  if (!options.port)
    return report(serve([file = options.config] { return load_with_default_state_directory(file); }, options.trace));
  // The flags are written as TOML and loaded, so that they get a file's checks and defaults. toml_line() returns
  // nothing for a flag that was not given. `passthrough` takes every unit id as a slave address. The empty comments
  // keep the line breaks.
  const std::string toml = "[[listener]]\n" + toml_line("listen", options.listen) +  //
                           "[web]\n" + toml_line("listen", options.web) +            //
                           "[[bus]]\nname = \"main\"\npassthrough = true\n" + toml_line("port", options.port) +
                           toml_line("baud", options.baud) + toml_line("format", options.format) +
                           toml_line("protocol", options.protocol) + toml_line("cache", options.cache) +
                           toml_line("timeout", options.timeout) + toml_line("retries", options.retries) +
                           toml_line("max_wait", options.max_wait);
  return report(serve([toml] { return load_from_flags(toml); }, options.trace));
}

}  // namespace modmux::cli
