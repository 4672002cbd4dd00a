#pragma once

#include "gateway/io/links/open_link.hpp"

namespace modmux {

// Whatever may block is done in the background.
std::unique_ptr<LinkAttempt> open_serial_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                              LinkAttempt::Handler handler);

}  // namespace modmux
