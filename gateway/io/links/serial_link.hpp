#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// The serial case of open_link(). Whatever may block is done in the background: opening, closing, and sending if the
// gateway switches the transceiver's direction itself. The attempt has no time limit, so `min_timeout` is unused.
std::unique_ptr<LinkAttempt> open_serial_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                              LinkAttempt::Handler handler);

}  // namespace modmux
