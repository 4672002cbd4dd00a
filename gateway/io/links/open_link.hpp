#pragma once

#include <functional>
#include <memory>

#include "config/site/settings.hpp"
#include "gateway/io/links/link.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "gateway/io/loop/event_loop.hpp"

namespace modmux {

// One attempt to open a link, which goes on while the loop runs and ends by calling its handler. Whoever began it holds
// it on the loop's thread, and abandons it by destroying it. The handler is then never called.
class LinkAttempt {
 public:
  // Gets the open link, or else null and the reason in `error`. It is called once, from the loop and never from the
  // call that began the attempt. It may destroy the attempt.
  using Handler = std::function<void(std::unique_ptr<Link> link, const LinkError& error)>;

  virtual ~LinkAttempt() = default;
};

// Begins to open the kind of link that `settings` name. On a slow network, `min_timeout` lengthens the usual time
// limits for connecting and for the TLS handshake. Throws std::system_error if no thread can be started.
std::unique_ptr<LinkAttempt> open_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                       LinkAttempt::Handler handler);

}  // namespace modmux
