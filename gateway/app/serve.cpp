#include "gateway/app/serve.hpp"

#include <malloc.h>

#include <csignal>
#include <utility>

#include "gateway/app/service.hpp"
#include "gateway/io/loop/signals.hpp"
#include "gateway/io/loop/systemd.hpp"

namespace modmux {
namespace {

// Feeding the watchdog this often leaves room for a message that is late or lost.
constexpr int watchdog_feeds_per_timeout = 3;

void report_ready() {
#ifdef __GLIBC__
  // Parsing the configuration leaves much free memory in the heap, which this returns to the system.
  malloc_trim(0);
#endif
  systemd::notify("READY=1");
}

void reload(Service& service, LoadedSettings loaded) {
  systemd::notify("RELOADING=1");
  if (loaded.problems.empty()) loaded.problems = service.reload(std::move(loaded.settings));
  for (const Problem& problem : loaded.problems) log::warn("{}", to_string(problem));
  if (loaded.problems.empty()) {
    log::info("the configuration was reloaded");
  } else {
    log::warn("the configuration was not reloaded; the previous one stays in force");
  }
  service.note_reload(loaded.problems);
  // systemd waits for this after "RELOADING=1", even if the reload was rejected.
  report_ready();
}

}  // namespace

Problems serve(const std::function<LoadedSettings()>& load, bool trace,
               const std::function<void(const Settings&)>& started) {
  const auto load_with_flags = [&] {
    LoadedSettings loaded = load();
    if (trace) loaded.settings.log_level = LogLevel::trace;
    return loaded;
  };
  const LoadedSettings first = load_with_flags();
  if (!first.problems.empty()) return first.problems;

  // While this lives, a thread of its own writes the log, so that a stalled reader of it cannot block the loop.
  const log::Background log_writer;
  EventLoop loop;
  Service service(loop);
  bool stopping = false;
  // Signals are caught from here on, but one that comes during the start is handled only after it.
  Signals signals(loop, {SIGHUP, SIGINT, SIGTERM});
  if (Problems problems = service.start(first.settings); !problems.empty()) return problems;
  signals.deliver_to([&](int number) {
    if (number == SIGHUP) {
      if (!stopping) reload(service, load_with_flags());
      return;
    }
    // The first signal lets the exchanges under way finish. A second one stops the gateway at once.
    if (std::exchange(stopping, true)) return loop.stop();
    log::info("stopping");
    systemd::notify("STOPPING=1");
    service.drain();
  });

  // The loop itself feeds systemd's watchdog, so that a loop that hangs gets the process restarted.
  const auto watchdog_timeout = systemd::watchdog_timeout();
  Timer watchdog(loop, [&] {
    systemd::notify("WATCHDOG=1");
    watchdog.fire_by(Clock::now() + *watchdog_timeout / watchdog_feeds_per_timeout);
  });
  if (watchdog_timeout) watchdog.fire_soon();
  report_ready();
  if (started) started(first.settings);
  loop.run();
  service.save_state();
  return {};
}

}  // namespace modmux
