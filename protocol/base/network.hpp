#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// IP addresses, subnets and endpoints as plain values, with their text forms. Nothing here opens a socket or resolves a
// name.
namespace modmux {

// An IPv4 or IPv6 address. IPv4 is held in its mapped IPv6 form, ::ffff:a.b.c.d, so that one access rule covers a
// client however the socket reports its address.
struct IpAddress {
  static constexpr std::size_t v4_offset = 12;  // Where the four bytes of an IPv4 address begin.

  std::array<std::uint8_t, 16> bytes{};

  bool is_v4() const;
  bool is_any() const;  // Whether it is a wildcard address, 0.0.0.0 or "::".
  bool is_loopback() const;
  bool operator==(const IpAddress&) const = default;
};

// The address 0.0.0.0, in its mapped form.
inline constexpr IpAddress v4_any{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF}};

struct Endpoint {
  IpAddress address;
  std::uint16_t port = 0;

  // Whether a socket that listens on this endpoint accepts connections to `other`. "[::]" accepts IPv4 too.
  bool covers(const Endpoint& other) const;
  bool overlaps(const Endpoint& other) const { return covers(other) || other.covers(*this); }
  bool operator==(const Endpoint&) const = default;
};

struct Subnet {
  IpAddress address;
  unsigned prefix = 128;  // The prefix length in bits of the IPv6 form, so an IPv4 /24 is 120.

  bool contains(const IpAddress& other) const;
  bool operator==(const Subnet&) const = default;
};

// The subnets that clients may come from. Without a list everyone is admitted; with an empty list, no one is.
using AllowList = std::optional<std::vector<Subnet>>;
bool admits(const AllowList& list, const IpAddress& address);

struct HostAndPort {
  std::string host;
  std::uint16_t port = 0;

  bool operator==(const HostAndPort&) const = default;
};

// Each parser returns nothing if the text is malformed. This one takes a numeric IPv4 or IPv6 address.
std::optional<IpAddress> parse_address(std::string_view text);
// Parses "192.168.1.0/24", "fd00::/8", or a single address.
std::optional<Subnet> parse_subnet(std::string_view text);
// Parses "host:502" or "[::1]:502". The host may be empty, and port 0 is refused.
std::optional<HostAndPort> parse_host_and_port(std::string_view text);
// Like parse_host_and_port(), but the host must be a numeric address or "localhost". ":502" means every IPv4 address.
std::optional<Endpoint> parse_endpoint(std::string_view text);

std::string to_string(const IpAddress& address);
std::string to_string(const Endpoint& endpoint);

}  // namespace modmux
