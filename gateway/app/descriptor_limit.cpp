#include "gateway/app/descriptor_limit.hpp"

#include <sys/resource.h>

#include "gateway/base/log.hpp"
#include "gateway/io/links/pending_handshakes.hpp"

namespace modmux {

std::size_t reserve_descriptors(const Settings& settings, std::size_t for_the_page) {
  const bool has_tls = std::ranges::any_of(settings.listeners, [](const auto& each) { return each.tls.has_value(); });
  const bool has_boxes =
      std::ranges::any_of(settings.buses, [](const auto& each) { return each.link.dial_in.has_value(); });
  const std::size_t for_newcomers =
      (has_tls ? PendingHandshakes::capacity : 0) + (has_boxes ? PendingHandshakes::capacity : 0);
  const std::size_t reserved =
      16 + 3 * settings.buses.size() + 2 * settings.listeners.size() + for_newcomers + for_the_page;
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, settings.max_connections + reserved));
  setrlimit(RLIMIT_NOFILE, &limit);
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlim_t spare = limit.rlim_cur - std::min<rlim_t>(reserved, limit.rlim_cur / 2);
  if (spare >= settings.max_connections) return settings.max_connections;
  log::warn("the limit on open files leaves room for {} connections, not {}; raise it", spare,
            settings.max_connections);
  return static_cast<std::size_t>(spare);
}

}  // namespace modmux
