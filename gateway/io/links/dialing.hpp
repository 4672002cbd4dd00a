#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// As LinkAttempt::Handler, with a connected socket.
using Dialed = std::function<void(Descriptor socket, const LinkError& error)>;

// Resolves the name, and connects a SOCK_STREAM or a SOCK_DGRAM to the first of its addresses that works.
std::unique_ptr<LinkAttempt> dial(EventLoop& loop, const HostAndPort& remote, int socket_type, Duration patience,
                                  Dialed handler);

}  // namespace modmux
