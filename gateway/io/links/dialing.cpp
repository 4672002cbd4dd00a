#include "gateway/io/links/dialing.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <algorithm>
#include <cassert>
#include <cstring>
#include <list>

#include "gateway/io/loop/background.hpp"
#include "gateway/io/sockets/socket_address.hpp"

namespace modmux {
namespace {

constexpr Duration usual_connect_timeout = 3s;  // Each address is given this long.
// After this delay the next address is tried too, so that one that drops packets does not hold it up (RFC 8305).
constexpr Duration next_address_delay = 250ms;
// Any further addresses of a name are ignored, which bounds the sockets and the time that one attempt takes.
constexpr std::size_t most_addresses = 16;

struct ResolvedAddresses {
  std::list<SocketAddress> addresses;
  std::string problem;  // Why resolving failed, or later why the last address did.
};

// This may block for a long time, unless `flags` has AI_NUMERICHOST.
ResolvedAddresses resolve(const HostAndPort& remote, int flags) {
  // Naming a socket type makes each address come only once. The addresses serve for UDP just as well.
  const addrinfo hints{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int error = getaddrinfo(remote.host.c_str(), std::to_string(remote.port).c_str(), &hints, &found);
  if (error != 0) return {{}, error == EAI_SYSTEM ? describe_errno(errno) : gai_strerror(error)};
  ResolvedAddresses resolved;
  for (const addrinfo* each = found; each != nullptr && resolved.addresses.size() < most_addresses;
       each = each->ai_next) {
    SocketAddress& address = resolved.addresses.emplace_back(SocketAddress{.size = each->ai_addrlen});
    std::memcpy(&address.storage, each->ai_addr, each->ai_addrlen);
  }
  freeaddrinfo(found);
  return resolved;
}

// The attempt that dial() returns. A numeric address is used at once. A name is resolved in a background lane of its
// own, so that a slow one holds up no other.
class Dialing final : public LinkAttempt {
 public:
  Dialing(EventLoop& loop, const HostAndPort& remote, int socket_type, Duration min_timeout, DialHandler handler)
      : loop_(loop),
        remote_(remote),
        socket_type_(socket_type),
        connect_timeout_(std::max(usual_connect_timeout, min_timeout)),
        handler_(std::move(handler)),
        untried_(resolve(remote, AI_NUMERICHOST)),
        timer_(loop, [this] { proceed(); }) {
    if (!untried_.addresses.empty()) {
      timer_.fire_soon();
      return;
    }
    const auto found = std::make_shared<ResolvedAddresses>();
    resolving_.emplace(
        loop, "resolve " + remote.host,
        [found, remote](const auto& /*is_abandoned*/) { *found = resolve(remote, /*flags=*/0); },
        [this, found] {
          untried_ = std::move(*found);
          proceed();
        });
  }

 private:
  struct PendingConnect {
    Descriptor socket;
    Time began;
    std::optional<Watch> watch;
  };

  // Gives up connects that have timed out, begins the next if it is due, and fails once no address is left.
  void proceed() {
    const Time now = Clock::now();
    for (; !attempts_.empty() && now >= attempts_.front().began + connect_timeout_; attempts_.pop_front())
      untried_.problem = describe_errno(ETIMEDOUT);
    while (!untried_.addresses.empty() && (attempts_.empty() || now >= attempts_.back().began + next_address_delay))
      try_next_address(now);
    if (attempts_.empty())
      return finish(Descriptor(),
                    fmt::format("cannot connect to {} port {}: {}", remote_.host, remote_.port, untried_.problem));
    timer_.fire_by(std::min(attempts_.front().began + connect_timeout_,
                            untried_.addresses.empty() ? never : attempts_.back().began + next_address_delay));
  }

  void try_next_address(Time now) {
    SocketAddress address = untried_.addresses.front();
    untried_.addresses.pop_front();
    Descriptor socket(::socket(address.storage.ss_family, socket_type_ | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (!socket || (connect(socket.get(), address.raw(), address.size) != 0 && errno != EINPROGRESS)) {
      untried_.problem = describe_errno(errno);
      return;
    }
    const auto attempt = attempts_.emplace(attempts_.end());
    attempt->socket = std::move(socket);
    attempt->began = now;
    attempt->watch.emplace(loop_, attempt->socket.get(),
                           [this, attempt](Watch::Event /*event*/) { finish_connecting(attempt); });
    attempt->watch->await(Watch::writable);
  }

  // Called when a non-blocking connect has ended, whether it succeeded or not.
  void finish_connecting(std::list<PendingConnect>::iterator attempt) {
    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(attempt->socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    attempt->watch.reset();
    if (error == 0) return finish(std::move(attempt->socket), "");
    untried_.problem = describe_errno(error);
    attempts_.erase(attempt);
    proceed();
  }

  void finish(Descriptor socket, const std::string& problem) {
    attempts_.clear();
    untried_.addresses.clear();
    // The handler is taken out first: it may destroy this object, and a leftover deadline must not call it again.
    if (const DialHandler handler = std::exchange(handler_, nullptr)) handler(std::move(socket), LinkError(problem));
  }

  EventLoop& loop_;
  HostAndPort remote_;
  int socket_type_;
  Duration connect_timeout_;
  DialHandler handler_;
  ResolvedAddresses untried_;
  std::list<PendingConnect> attempts_;  // The oldest is first.
  Timer timer_;
  std::optional<background::Call> resolving_;
};

}  // namespace

std::unique_ptr<LinkAttempt> dial(EventLoop& loop, const HostAndPort& remote, int socket_type, Duration min_timeout,
                                  DialHandler handler) {
  assert(socket_type == SOCK_STREAM || socket_type == SOCK_DGRAM);
  return std::make_unique<Dialing>(loop, remote, socket_type, min_timeout, std::move(handler));
}

}  // namespace modmux
