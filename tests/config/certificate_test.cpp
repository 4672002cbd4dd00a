// Tests the role extension of Modbus/TCP Security: how it is decoded, and which access rules it selects.
#include "config/tls/certificate.hpp"

#include <gtest/gtest.h>

#include "config/site/settings.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

TEST(Role, ParsesOnlyExactlyOneCompleteUtf8String) {
  Chance chance(1);
  for (std::uint8_t size = 0; size < 100; ++size) {
    const Bytes text = chance.bytes(size);
    const Bytes der = Bytes{0x0C, size} + text;
    EXPECT_EQ(parse_role(der), std::string(text.begin(), text.end()));
    for (std::size_t cut = 0; cut < der.size(); ++cut) EXPECT_EQ(parse_role(ByteView(der).first(cut)), std::nullopt);
    EXPECT_EQ(parse_role(der + der), std::nullopt);
  }
  // 0x13 is the DER tag of a PrintableString, whereas a UTF8String has 0x0C.
  EXPECT_EQ(parse_role(hex("13 01 41")), std::nullopt);
}

TEST(Role, OnlyTheExactRoleNameGrantsThatRolesAccess) {
  ListenerSettings listener;
  EXPECT_FALSE(listener.access_for(PeerCertificate{"tool"}).read_only);
  listener.roles = {{"operator", {}}};
  EXPECT_FALSE(listener.access_for(PeerCertificate{"tool", "operator"}).read_only);
  for (const std::string& role : {std::string("Operator"), std::string("operator\0x", 10), std::string()})
    EXPECT_TRUE(listener.access_for(PeerCertificate{"operator", role}).read_only);
  EXPECT_TRUE(listener.access_for(PeerCertificate{"operator"}).read_only);
}

}  // namespace
}  // namespace modmux
