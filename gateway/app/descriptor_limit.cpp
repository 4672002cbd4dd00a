#include "gateway/app/descriptor_limit.hpp"

#include <sys/resource.h>

#include <algorithm>

#include "gateway/base/log.hpp"
#include "gateway/io/links/pending_handshakes.hpp"

namespace modmux {

std::size_t reserve_descriptors(const Settings& settings, std::size_t for_web_server) {
  const bool has_tls = std::ranges::any_of(settings.listeners, [](const auto& each) { return each.tls.has_value(); });
  const bool has_dial_in =
      std::ranges::any_of(settings.buses, [](const auto& each) { return each.link.dial_in.has_value(); });
  const std::size_t for_handshakes =
      (has_tls ? PendingHandshakes::capacity : 0) + (has_dial_in ? PendingHandshakes::capacity : 0);
  // The 16 are for the standard streams, the event loop, MQTT and the files that a reload reads. A serial port takes
  // two descriptors, and a bus may need a third for its GPIO pin.
  const std::size_t reserved =
      16 + 3 * settings.buses.size() + 2 * settings.listeners.size() + for_handshakes + for_web_server;
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, settings.max_connections + reserved));
  setrlimit(RLIMIT_NOFILE, &limit);
  getrlimit(RLIMIT_NOFILE, &limit);
  // However low the limit is, clients get at least half of it.
  const rlim_t spare = limit.rlim_cur - std::min<rlim_t>(reserved, limit.rlim_cur / 2);
  if (spare >= settings.max_connections) return settings.max_connections;
  log::warn("the limit on open files leaves room for {} connections, not {}; raise it", spare,
            settings.max_connections);
  return static_cast<std::size_t>(spare);
}

}  // namespace modmux
