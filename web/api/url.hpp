#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace modmux::web {

// The target of an HTTP request, split into its parts.
struct Target {
  // The segments of the path. They are percent-decoded after splitting, so that a name may hold a slash.
  std::vector<std::string> path;
  std::string query;

  // Returns a query parameter's value without decoding it, or nothing if it is absent.
  std::optional<std::string_view> parameter(std::string_view name) const;
};

// Parses a target such as "/api/v1/devices/roof%20left?x=1". Returns nothing if it does not start with a slash, or if
// its path has a broken percent escape.
std::optional<Target> parse_target(std::string_view text);

// A request's target, split at the end of the host. Only the absolute form, "http://host/path", has a host, which then
// overrides the Host header (RFC 9112, 3.2.2).
struct Location {
  std::optional<std::string_view> host;
  std::string path_and_query;
};
// The result's `host` points into `target`.
Location locate(std::string_view target);

// Whether a Host header holds an IP address or "localhost". Any other name could have been pointed at this machine by a
// hostile web site's DNS server (DNS rebinding).
bool is_literal_host(std::string_view host);

}  // namespace modmux::web
