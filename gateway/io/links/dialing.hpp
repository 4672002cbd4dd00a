#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// Like LinkAttempt::Handler, but gets a connected socket. If `socket` is empty, `error` says why.
using DialHandler = std::function<void(Descriptor socket, const LinkError& error)>;

// Resolves the host's name, and connects a socket to the first of its addresses that works. `socket_type` is
// SOCK_STREAM or SOCK_DGRAM. Each address is given 3 s, or `min_timeout` if that is longer. Throws std::system_error if
// no thread can be started.
std::unique_ptr<LinkAttempt> dial(EventLoop& loop, const HostAndPort& remote, int socket_type, Duration min_timeout,
                                  DialHandler handler);

}  // namespace modmux
