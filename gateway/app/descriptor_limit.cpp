#include "gateway/app/descriptor_limit.hpp"

#include <sys/resource.h>

#include <algorithm>

#include "gateway/base/log.hpp"
#include "gateway/io/links/pending_handshakes.hpp"

namespace modmux {
namespace {

// These are for the standard streams, the event loop, MQTT and the files that a reload reads.
constexpr std::size_t descriptors_for_process = 16;
// A serial port takes two descriptors, and a bus may need a third for its GPIO pin.
constexpr std::size_t descriptors_per_bus = 3;
// A listener may be a serial port too.
constexpr std::size_t descriptors_per_listener = 2;

}  // namespace

std::size_t reserve_descriptors(const Settings& settings, std::size_t for_web_server) {
  const bool has_tls = std::ranges::any_of(settings.listeners, [](const auto& each) { return each.tls.has_value(); });
  const bool has_dial_in =
      std::ranges::any_of(settings.buses, [](const auto& each) { return each.link.dial_in.has_value(); });
  // Connections that have yet to identify themselves do not count towards `max_connections`. TLS clients have one pool
  // of those, and the serial device servers and modems that dial in have another.
  const std::size_t for_handshakes =
      (has_tls ? PendingHandshakes::capacity : 0) + (has_dial_in ? PendingHandshakes::capacity : 0);
  const std::size_t reserved = descriptors_for_process + descriptors_per_bus * settings.buses.size() +
                               descriptors_per_listener * settings.listeners.size() + for_handshakes + for_web_server;
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, settings.max_connections + reserved));
  setrlimit(RLIMIT_NOFILE, &limit);
  // Raising the limit may have failed, so the one in force is read back.
  getrlimit(RLIMIT_NOFILE, &limit);
  // However low the limit is, clients get at least half of it.
  const rlim_t spare = limit.rlim_cur - std::min<rlim_t>(reserved, limit.rlim_cur / 2);
  if (spare >= settings.max_connections) return settings.max_connections;
  log::warn("the limit on open files leaves room for {} connections, not {}; raise it", spare,
            settings.max_connections);
  return static_cast<std::size_t>(spare);
}

}  // namespace modmux
