#include "gateway/app/reloader.hpp"

#include <malloc.h>

#include "gateway/io/loop/systemd.hpp"

namespace modmux {

void Reloader::start() {
  systemd::notify("RELOADING=1");
  const auto loaded = std::make_shared<LoadedSettings>();
  const auto work = [load = load_, loaded](const std::atomic<bool>& /*is_abandoned*/) {
    try {
      *loaded = load();
    } catch (const std::exception& error) {
      loaded->problems = {{{}, fmt::format("the configuration cannot be loaded: {}", error.what())}};
    }
  };
  try {
    loading_.emplace(loop_, "reload", work, [this, loaded] { apply(std::move(*loaded)); });
  } catch (const std::system_error& error) {
    apply({.problems = {{{}, fmt::format("no thread can be started to load the configuration: {}", error.what())}}});
  }
}

void Reloader::apply(LoadedSettings loaded) {
  if (loaded.problems.empty()) loaded.problems = service_.reload(std::move(loaded.settings));
  for (const Problem& problem : loaded.problems) log::warn("{}", to_string(problem));
  if (loaded.problems.empty()) {
    log::info("the configuration was reloaded");
  } else {
    log::warn("the configuration was not reloaded; the previous one stays in force");
  }
  service_.note_reload(loaded.problems);
  // systemd waits for this after "RELOADING=1", even if the reload was rejected.
  report_ready();
}

void report_ready() {
#ifdef __GLIBC__
  // Parsing the configuration leaves much free memory in the heap, which this returns to the system.
  malloc_trim(0);
#endif
  systemd::notify("READY=1");
}

}  // namespace modmux
