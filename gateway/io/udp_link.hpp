#pragma once

#include "gateway/io/links.hpp"

namespace modmux {

// Each send() is one datagram, and so is each receive().
std::unique_ptr<Opening> open_udp_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                       Opening::Handler handler);

}  // namespace modmux
