#pragma once

#include "gateway/io/links/open_link.hpp"

// Modbus/TCP Security. Handshakes are worked out in the background, since one can take a small board 50 ms.
namespace modmux {

// The server's certificate must name the host, or the address, that it was reached by.
std::unique_ptr<LinkAttempt> open_tls_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                           LinkAttempt::Handler handler);

// For a client that has connected. It has no time limit of its own.
std::unique_ptr<LinkAttempt> accept_tls_link(EventLoop& loop, Descriptor socket, const Credentials& credentials,
                                             LinkAttempt::Handler handler);

}  // namespace modmux
