#include "gateway/io/links.hpp"

#include <algorithm>
#include <array>

#include "gateway/io/serial_link.hpp"
#include "gateway/io/tcp_link.hpp"
#include "gateway/io/tls_link.hpp"
#include "gateway/io/udp_link.hpp"

namespace modmux {
namespace {

struct LinkMaker {
  LinkKind kind;
  std::unique_ptr<Opening> (*open)(EventLoop&, const LinkSettings&, Duration, Opening::Handler);
};

constexpr std::array link_makers{
    LinkMaker{LinkKind::serial, open_serial_link},
    LinkMaker{LinkKind::tcp, open_tcp_link},
    LinkMaker{LinkKind::tls, open_tls_link},
    LinkMaker{LinkKind::udp, open_udp_link},
};

}  // namespace

std::unique_ptr<Opening> open_link(EventLoop& loop, const LinkSettings& settings, Duration patience,
                                   Opening::Handler handler) {
  return std::ranges::find(link_makers, settings.kind, &LinkMaker::kind)
      ->open(loop, settings, patience, std::move(handler));
}

}  // namespace modmux
