#include "web/api/url.hpp"

#include <algorithm>
#include <charconv>

#include "protocol/base/network.hpp"
#include "protocol/base/text.hpp"

namespace modmux::web {
namespace {

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(separator, start), text.size());
    parts.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return parts;
}

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t at = 0; at < text.size(); ++at) {
    auto byte = static_cast<std::uint8_t>(text[at]);
    if (byte == '%') {
      if (text.size() - at < 3) return std::nullopt;
      const char* digits = &text[at + 1];
      if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) return std::nullopt;
      at += 2;
    }
    decoded += static_cast<char>(byte);
  }
  return decoded;
}

}  // namespace

std::optional<std::string_view> Target::parameter(std::string_view name) const {
  for (const std::string_view pair : split(query, '&')) {
    if (pair.starts_with(name) && pair.substr(name.size()).starts_with('=')) return pair.substr(name.size() + 1);
  }
  return std::nullopt;
}

std::optional<Target> parse_target(std::string_view text) {
  if (!text.starts_with('/')) return std::nullopt;
  Target target;
  if (const std::size_t mark = text.find('?'); mark != std::string_view::npos) {
    target.query = text.substr(mark + 1);
    text = text.substr(0, mark);
  }
  for (const std::string_view segment : split(text.substr(1), '/')) {
    auto decoded = percent_decoded(segment);
    if (!decoded) return std::nullopt;
    target.path.push_back(std::move(*decoded));
  }
  return target;
}

Location locate(std::string_view target) {
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (lower_case(target.substr(0, scheme.size())) != scheme) continue;
    const std::string_view rest = target.substr(scheme.size());
    const std::size_t end = std::min(rest.find_first_of("/?"), rest.size());
    // The host must not be empty. A missing path stands for "/".
    if (end > 0)
      return {rest.substr(0, end), (rest.substr(end).starts_with('/') ? "" : "/") + std::string(rest.substr(end))};
  }
  return {std::nullopt, std::string(target)};
}

bool is_literal_host(std::string_view host) {
  // The colons of "[::1]" are not a port's. The parser needs a port, so an arbitrary one is added if there is none.
  const bool has_port = host.find(':') != std::string_view::npos && !host.ends_with(']');
  const auto parts = parse_host_and_port(std::string(host) + (has_port ? "" : ":80"));
  return parts && (lower_case(parts->host) == "localhost" || parse_address(parts->host));
}

}  // namespace modmux::web
