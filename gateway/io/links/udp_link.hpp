#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// The UDP case of open_link(). Each send() on the link is one datagram, and so is each receive().
std::unique_ptr<LinkAttempt> open_udp_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                           LinkAttempt::Handler handler);

}  // namespace modmux
