#pragma once

#include "protocol/base/network.hpp"
#include "web/server/http.hpp"

namespace modmux::web {

// Who may ask, and how.
struct RequestFilter {
  IpAddress bound;
  AllowList allow;

  std::optional<Response> refusal(const IpAddress& peer, const RequestHead& request) const;
};

}  // namespace modmux::web
