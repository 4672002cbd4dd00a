// Tests the cleaning of untrusted text, and the parsing and matching of IP addresses, subnets and endpoints.
#include <gtest/gtest.h>

#include "protocol/base/network.hpp"
#include "protocol/base/text.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using namespace std::literals;

std::string replacements(std::size_t count) {
  std::string text;
  while (count-- > 0) text += "\uFFFD";
  return text;
}

TEST(Text, ValidTextIsKept) {
  for (const char* text : {"", "<b>GW10K</b> \"ET\"", "25 °C", "易事特", "\U0001F50B\U0010FFFF"}) {
    EXPECT_EQ(printable(text), text);
  }
}

TEST(Text, ControlCharactersAreReplaced) {
  EXPECT_EQ(printable("a\r\nb\x1B[2J"), "a\uFFFD\uFFFDb\uFFFD[2J");
  EXPECT_EQ(printable("\0\x7F\xC2\x9B"sv), replacements(3));
}

TEST(Text, EachMalformedByteIsReplaced) {
  // The cases are a stray continuation byte, a truncated sequence, two overlong encodings, a surrogate, a code point
  // beyond U+10FFFF, and bytes that UTF-8 never uses.
  for (const std::string text :
       {"\x80", "\xE2\x82", "\xC0\xAF", "\xE0\x80\xAF", "\xED\xA0\x80", "\xF4\x90\x80\x80", "\xFF\xFE"}) {
    EXPECT_EQ(printable(text), replacements(text.size()));
    EXPECT_EQ(printable(text + "z"), replacements(text.size()) + "z");
  }
}

TEST(Text, CleaningTwiceChangesNothing) {
  Chance chance(2);
  for (int round = 0; round < 2000; ++round) {
    const Bytes bytes = chance.bytes(chance.below(12));
    const std::string clean = printable(std::string(bytes.begin(), bytes.end()));
    EXPECT_EQ(printable(clean), clean) << to_hex(bytes);
  }
}

TEST(Text, CodePointsAreEncodedAtEachChangeOfLength) {
  std::string text;
  for (const char32_t code_point : U"\x7F\x80\x7FF\x800\xFFFF\x10000"sv) append_utf8(text, code_point);
  EXPECT_EQ(text, "\x7F\xC2\x80\xDF\xBF\xE0\xA0\x80\xEF\xBF\xBF\xF0\x90\x80\x80");
}

IpAddress address(std::string_view text) { return parse_address(text).value(); }
bool lies_in(std::string_view subnet, std::string_view host) {
  return parse_subnet(subnet).value().contains(address(host));
}

TEST(Network, AMappedAddressIsTheIpv4Address) {
  EXPECT_EQ(address("::ffff:192.0.2.7"), address("192.0.2.7"));
  EXPECT_EQ(to_string(address("::ffff:192.0.2.7")), "192.0.2.7");
  EXPECT_EQ(to_string(address("2001:DB8:0:0::1")), "2001:db8::1");
  EXPECT_FALSE(address("::1").is_v4());
}

TEST(Network, RecognizesLoopbackAndWildcardAddresses) {
  for (const char* text : {"127.0.0.1", "127.8.9.10", "::1"}) EXPECT_TRUE(address(text).is_loopback()) << text;
  for (const char* text : {"0.0.0.0", "::"}) EXPECT_TRUE(address(text).is_any()) << text;
  for (const char* text : {"192.0.2.127", "::127.0.0.1", "2001:db8::1"}) {
    EXPECT_FALSE(address(text).is_loopback() || address(text).is_any()) << text;
  }
}

TEST(Network, ASubnetEndsExactlyAtItsPrefix) {
  EXPECT_TRUE(lies_in("192.0.2.64/27", "192.0.2.64"));
  EXPECT_TRUE(lies_in("192.0.2.64/27", "192.0.2.95"));
  EXPECT_FALSE(lies_in("192.0.2.64/27", "192.0.2.63"));
  EXPECT_FALSE(lies_in("192.0.2.64/27", "192.0.2.96"));
  EXPECT_TRUE(lies_in("192.0.2.7/24", "192.0.2.200"));
  EXPECT_TRUE(lies_in("192.0.2.7", "192.0.2.7"));
  EXPECT_FALSE(lies_in("192.0.2.7", "192.0.2.6"));
  EXPECT_TRUE(lies_in("2001:db8::/33", "2001:db8:7fff::1"));
  EXPECT_FALSE(lies_in("2001:db8::/33", "2001:db8:8000::1"));
}

TEST(Network, TheSubnetOfAllIpv4ExcludesIpv6) {
  EXPECT_TRUE(lies_in("0.0.0.0/0", "203.0.113.1"));
  EXPECT_FALSE(lies_in("0.0.0.0/0", "2001:db8::1"));
  EXPECT_TRUE(lies_in("::/0", "203.0.113.1"));
}

TEST(Network, NoListAdmitsAnyoneAndAnEmptyListNoOne) {
  const std::vector subnets{parse_subnet("::1").value(), parse_subnet("192.0.2.0/24").value()};
  EXPECT_TRUE(admits(std::nullopt, address("192.0.2.1")));
  EXPECT_FALSE(admits(std::vector<Subnet>{}, address("192.0.2.1")));
  EXPECT_TRUE(admits(subnets, address("192.0.2.1")));
  EXPECT_FALSE(admits(subnets, address("203.0.113.1")));
}

TEST(Network, MalformedSubnetsAreRefused) {
  for (const auto text : {""sv, "192.0.2"sv, "192.0.2.256"sv, "192.0.2.0/"sv, "192.0.2.0/33"sv, "192.0.2.0/-1"sv,
                          "192.0.2.0/24/8"sv, "::/129"sv, "/8"sv, "localhost"sv, "192.0.2.1\0x"sv}) {
    EXPECT_FALSE(parse_subnet(text)) << text;
  }
}

TEST(Network, EndpointsPrintAsTheyAreWritten) {
  for (const char* text : {"0.0.0.0:502", "[::]:502", "[2001:db8::1]:65535"}) {
    EXPECT_EQ(to_string(parse_endpoint(text).value()), text);
  }
  EXPECT_EQ(parse_endpoint(":502"), parse_endpoint("0.0.0.0:502"));
  EXPECT_EQ(parse_endpoint("localhost:502"), parse_endpoint("127.0.0.1:502"));
}

TEST(Network, MalformedEndpointsAreRefused) {
  for (const char* text : {"", "502", "127.0.0.1", "127.0.0.1:", "127.0.0.1:0", "127.0.0.1:65536", "127.0.0.1:5o2",
                           "::1:502", "[::1]", "[::1:502", "[]:502", "a b:502", "tcp://host:502"}) {
    EXPECT_FALSE(parse_host_and_port(text)) << text;
    EXPECT_FALSE(parse_endpoint(text)) << text;
  }
}

TEST(Network, AHostAndPortMayHaveAHostNameButAnEndpointMayNot) {
  EXPECT_EQ(parse_host_and_port("bridge.example:4196"), (HostAndPort{"bridge.example", 4196}));
  EXPECT_EQ(parse_host_and_port("[::1]:502"), (HostAndPort{"::1", 502}));
  EXPECT_FALSE(parse_endpoint("bridge.example:4196"));
}

}  // namespace
}  // namespace modmux
