#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// Each send() is one datagram, and so is each receive().
std::unique_ptr<LinkAttempt> open_udp_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                           LinkAttempt::Handler handler);

}  // namespace modmux
