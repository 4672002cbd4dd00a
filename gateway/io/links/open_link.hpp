#pragma once

#include "config/site/settings.hpp"
#include "gateway/io/links/link.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// One attempt to open a link. Destroying it abandons the attempt.
class LinkAttempt {
 public:
  // Without a link, `error` says why. It is called once, from the loop, and may destroy the attempt.
  using Handler = std::function<void(std::unique_ptr<Link> link, const LinkError& error)>;

  virtual ~LinkAttempt() = default;
};

// No step is given up sooner than `patience`. Throws std::system_error if the machine has no thread to spare.
std::unique_ptr<LinkAttempt> open_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                       LinkAttempt::Handler handler);
}  // namespace modmux
