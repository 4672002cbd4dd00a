#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace modmux::web {

struct Target {
  std::vector<std::string> path;  // decoded after splitting, so that a name may hold a slash
  std::string query;

  // As written, without decoding.
  std::optional<std::string_view> parameter(std::string_view name) const;
};

// "/api/v1/devices/roof%20left?x=1". Nothing if it is no path or has a broken escape.
std::optional<Target> parse_target(std::string_view text);

// A target in the absolute form, "http://host/path", names the host itself (RFC 9112, 3.2.2).
struct Location {
  std::optional<std::string_view> host;
  std::string path_and_query;
};
Location locate(std::string_view target);

// Whether a Host header holds an IP address or "localhost", which no one else's DNS server can point at us.
bool is_literal_host(std::string_view host);

}  // namespace modmux::web
