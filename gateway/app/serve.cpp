#include "gateway/app/serve.hpp"

#include <csignal>
#include <utility>

#include "gateway/app/reloader.hpp"
#include "gateway/io/loop/signals.hpp"
#include "gateway/io/loop/systemd.hpp"

namespace modmux {
namespace {

// Feeding the watchdog this often leaves room for a message that is late or lost.
constexpr int watchdog_feeds_per_timeout = 3;

}  // namespace

Problems serve(const std::function<LoadedSettings()>& load, bool trace,
               const std::function<void(const Settings&)>& started) {
  const auto load_with_flags = [load, trace] {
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
  Reloader reloader(loop, service, load_with_flags);
  bool stopping = false;
  // Signals are caught from here on, but one that comes during the start is handled only after it.
  Signals signals(loop, {SIGHUP, SIGINT, SIGTERM});
  if (Problems problems = service.start(first.settings); !problems.empty()) return problems;
  signals.deliver_to([&](int number) {
    if (number == SIGHUP) {
      if (!stopping) reloader.start();
      return;
    }
    // The first signal lets the exchanges under way finish. A second one stops the gateway at once.
    if (std::exchange(stopping, true)) return loop.stop();
    reloader.cancel();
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
