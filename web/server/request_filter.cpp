#include "web/server/request_filter.hpp"

#include "web/api/url.hpp"

namespace modmux::web {

std::optional<Response> RequestFilter::refusal(const IpAddress& peer, const RequestHead& request) const {
  if (!admits(allow, peer)) return error_response(403, to_string(peer) + " is not in the allow list");
  // A foreign site can point its own name at 127.0.0.1 and read the answers, but its name stays in the Host header.
  // A proxy's X-Forwarded headers prove nothing, since that site's script may send them too.
  // A browser always names a host, so a request without one is no such attack.
  if (bound.is_loopback() && !request.host.empty() && !is_literal_host(request.host)) {
    return error_response(403, "on loopback, the Host header must be localhost or an IP address");
  }
  if (request.method != "GET" && request.method != "HEAD") {
    Response response = error_response(405, "only GET and HEAD are allowed");
    response.headers.push_back({"Allow", "GET, HEAD"});
    return response;
  }
  if (request.has_body) return error_response(413, "a request may not have a body");
  if (request.has_wrong_hosts) return error_response(400, "a request must have one Host header");
  return std::nullopt;
}

}  // namespace modmux::web
