#pragma once

#include <optional>
#include <string>

#include "protocol/base/network.hpp"
#include "web/api/response.hpp"

namespace modmux::web {

// What the server needs of a request's line and header. It never reads a body.
struct RequestHead {
  std::string method;
  std::string target;  // The path and the query.
  std::string host;    // The host that the client asked for, with any port, or empty if it named none.
  bool has_body = false;
  bool has_wrong_hosts = false;  // There are several Host headers, or none in an HTTP/1.1 request.
};

// Decides who may ask, and which requests are acceptable, before any route sees them.
struct RequestFilter {
  IpAddress bound;  // The address that the server listens on.
  AllowList allow;  // The peers that may ask. Without a list, everyone may.

  // The error to respond with, or nothing if the request may be served.
  std::optional<Response> refusal(const IpAddress& peer, const RequestHead& request) const;
};

}  // namespace modmux::web
