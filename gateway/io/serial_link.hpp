#pragma once

#include "gateway/io/links.hpp"

namespace modmux {

// Whatever may block is done in the background.
std::unique_ptr<Opening> open_serial_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                          Opening::Handler handler);

}  // namespace modmux
