#pragma once

#include "config/site/settings.hpp"
#include "gateway/io/descriptor.hpp"
#include "gateway/io/event_loop.hpp"
#include "gateway/io/link.hpp"

namespace modmux {

// One attempt to open a link. Destroying it abandons the attempt.
class Opening {
 public:
  // Without a link, `error` says why. It is called once, from the loop, and may destroy the attempt.
  using Handler = std::function<void(std::unique_ptr<Link> link, const LinkError& error)>;

  virtual ~Opening() = default;
};

// No step is given up sooner than `patience`. Throws std::system_error if the machine has no thread to spare.
std::unique_ptr<Opening> open_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                   Opening::Handler handler);
}  // namespace modmux
