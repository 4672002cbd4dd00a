#include "gateway/io/links/open_link.hpp"

#include <algorithm>
#include <array>
#include <cassert>

#include "gateway/io/links/serial_link.hpp"
#include "gateway/io/links/tcp_link.hpp"
#include "gateway/io/links/tls_link.hpp"
#include "gateway/io/links/udp_link.hpp"

namespace modmux {
namespace {

struct LinkMaker {
  LinkKind kind;
  std::unique_ptr<LinkAttempt> (*open)(EventLoop&, const LinkSettings&, Duration, LinkAttempt::Handler);
};

constexpr std::array link_makers{
    LinkMaker{LinkKind::serial, open_serial_link},
    LinkMaker{LinkKind::tcp, open_tcp_link},
    LinkMaker{LinkKind::tls, open_tls_link},
    LinkMaker{LinkKind::udp, open_udp_link},
};

}  // namespace

std::unique_ptr<LinkAttempt> open_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                       LinkAttempt::Handler handler) {
  const auto* maker = std::ranges::find(link_makers, settings.kind, &LinkMaker::kind);
  assert(maker != link_makers.end());
  return maker->open(loop, settings, min_timeout, std::move(handler));
}

}  // namespace modmux
