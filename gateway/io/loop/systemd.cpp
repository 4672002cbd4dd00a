#include "gateway/io/loop/systemd.hpp"

#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <cstdlib>

#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/text.hpp"

namespace modmux::systemd {
namespace {

std::string_view environment(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace

void notify(std::string_view state) {
  const std::string_view path = environment("NOTIFY_SOCKET");
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) return;
  // The socket stays open, so that the watchdog is still fed when the process has run out of descriptors.
  static const Descriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  path.copy(address.sun_path, path.size());
  // A leading "@" stands for the abstract socket namespace.
  if (path[0] == '@') address.sun_path[0] = '\0';
  // A failure is ignored, since the gateway works the same whether or not systemd hears of it.
  sendto(socket.get(), state.data(), state.size(), MSG_NOSIGNAL, reinterpret_cast<const sockaddr*>(&address),
         static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size()));
}

std::optional<Duration> watchdog_timeout() {
  const auto microseconds = parse_integer(environment("WATCHDOG_USEC"));
  // The variables may be inherited from a parent process. Without WATCHDOG_PID, the watchdog counts as this one's.
  const bool is_ours = parse_integer(environment("WATCHDOG_PID")).value_or(getpid()) == getpid();
  if (!is_ours || !microseconds || *microseconds <= 0) return std::nullopt;
  // The cap keeps an absurd value from overflowing a Duration.
  return std::min<std::chrono::microseconds>(*microseconds * 1us, 24h);
}

}  // namespace modmux::systemd
