#pragma once

#include "gateway/io/links/open_link.hpp"

// Links over TLS, for Modbus/TCP Security. Handshakes are computed in the background, since one can take 50 ms on a
// small board.
namespace modmux {

// The TLS case of open_link(). The server's certificate must name the host or IP address in `settings`.
std::unique_ptr<LinkAttempt> open_tls_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                           LinkAttempt::Handler handler);

// Does the server's side of the handshake with a client that has connected. The caller must limit how long that takes.
std::unique_ptr<LinkAttempt> accept_tls_link(EventLoop& loop, Descriptor socket, const Credentials& credentials,
                                             LinkAttempt::Handler handler);

}  // namespace modmux
