#include "protocol/base/network.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include <algorithm>
#include <charconv>

namespace modmux {
namespace {

constexpr IpAddress v6_loopback{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}};

std::optional<unsigned> parse_decimal_up_to(std::string_view text, unsigned limit) {
  unsigned number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size() || number > limit) return std::nullopt;
  return number;
}

}  // namespace

// An address is IPv4 if it lies in ::ffff:0:0/96.
bool IpAddress::is_v4() const { return Subnet{v4_any, v4_offset * 8}.contains(*this); }
bool IpAddress::is_any() const { return *this == v4_any || *this == IpAddress{}; }
bool IpAddress::is_loopback() const { return is_v4() ? bytes[v4_offset] == 127 : *this == v6_loopback; }

bool Endpoint::covers(const Endpoint& other) const {
  return port == other.port &&
         (address == other.address || (address.is_any() && (!address.is_v4() || other.address.is_v4())));
}

bool Subnet::contains(const IpAddress& other) const {
  for (unsigned bit = 0; bit < prefix; bit += 8) {
    // The mask selects the bits of this byte that belong to the prefix.
    const unsigned mask = 0xFF00U >> std::min(8U, prefix - bit) & 0xFFU;
    if ((address.bytes[bit / 8] & mask) != (other.bytes[bit / 8] & mask)) return false;
  }
  return true;
}

bool admits(const AllowList& list, const IpAddress& address) {
  return !list || std::ranges::any_of(*list, [&](const Subnet& subnet) { return subnet.contains(address); });
}

std::optional<IpAddress> parse_address(std::string_view text) {
  // inet_pton() would stop at a NUL, and so accept whatever follows it.
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const std::string terminated(text);
  // This supplies the ::ffff: prefix in case the address is IPv4.
  IpAddress address = v4_any;
  if (inet_pton(AF_INET, terminated.c_str(), &address.bytes[IpAddress::v4_offset]) == 1) return address;
  if (inet_pton(AF_INET6, terminated.c_str(), address.bytes.data()) == 1) return address;
  return std::nullopt;
}

std::optional<Subnet> parse_subnet(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto address = parse_address(text.substr(0, slash));
  if (!address) return std::nullopt;
  if (slash == std::string_view::npos) return Subnet{*address};
  const unsigned address_bits = text.find(':') == std::string_view::npos ? 32 : 128;
  const auto prefix = parse_decimal_up_to(text.substr(slash + 1), address_bits);
  if (!prefix) return std::nullopt;
  // An IPv4 prefix is counted on from the 96 bits that begin the mapped form.
  return Subnet{*address, 128 - address_bits + *prefix};
}

std::optional<HostAndPort> parse_host_and_port(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  const auto port = parse_decimal_up_to(text.substr(colon + 1), 0xFFFF);
  std::string_view host = text.substr(0, colon);
  // An IPv6 address must be in brackets, and nothing else may be.
  if (host.starts_with('[') && host.ends_with(']') && host.find(':') != std::string_view::npos) {
    host = host.substr(1, host.size() - 2);
  } else if (host.find_first_of(":[]/ ") != std::string_view::npos) {
    return std::nullopt;
  }
  if (!port || *port == 0) return std::nullopt;
  return HostAndPort{std::string(host), static_cast<std::uint16_t>(*port)};
}

std::optional<Endpoint> parse_endpoint(std::string_view text) {
  const auto parts = parse_host_and_port(text);
  if (!parts) return std::nullopt;
  if (parts->host.empty()) return Endpoint{v4_any, parts->port};
  const auto address = parse_address(parts->host == "localhost" ? "127.0.0.1" : parts->host);
  if (!address) return std::nullopt;
  return Endpoint{*address, parts->port};
}

std::string to_string(const IpAddress& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (address.is_v4()) return inet_ntop(AF_INET, &address.bytes[IpAddress::v4_offset], text.data(), text.size());
  return inet_ntop(AF_INET6, address.bytes.data(), text.data(), text.size());
}

std::string to_string(const Endpoint& endpoint) {
  const std::string address = to_string(endpoint.address);
  return fmt::format("{}:{}", endpoint.address.is_v4() ? address : '[' + address + ']', endpoint.port);
}

}  // namespace modmux
