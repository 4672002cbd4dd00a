// Tests how the first bytes from a device server that dials in are matched against the configured names.
#include "gateway/line/registration.hpp"

#include <gtest/gtest.h>

#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

const std::vector<Registration> site_names{{"SITE-1"}, {"SITE-10"}, {"SITE-1 B"}, {"other"}};

Registered registered_by(std::string_view text) { return match_registration(bytes_of_text(text), site_names); }

TEST(Registration, APartialNameIsNeitherRefusedNorTakenForCertain) {
  for (std::size_t index = 0; index < site_names.size(); ++index) {
    const std::string& name = site_names[index].bytes;
    for (std::size_t cut = 0; cut < name.size(); ++cut) {
      const Registered::Kind kind = registered_by(name.substr(0, cut)).kind;
      EXPECT_TRUE(kind == Registered::need_more || kind == Registered::probably) << name << " after " << cut;
    }
    EXPECT_EQ(registered_by(name).kind, Registered::probably);
    EXPECT_EQ(registered_by(name).index, index);
    for (const std::string& more : {std::string("\r\n"), std::string("\x01\x03\x02"), name}) {
      EXPECT_EQ(registered_by(name + more).kind, Registered::known);
      EXPECT_EQ(registered_by(name + more).index, index);
    }
  }
}

TEST(Registration, ALongerOrOtherNameIsUnknown) {
  for (const char* text : {"SITE-11", "SITE-100", "SITE-1-A", "site-1", "SITE-2", "GET / HTTP/1.1"})
    EXPECT_EQ(registered_by(text).kind, Registered::unknown) << text;
}

TEST(Registration, OnlyBytesThatBeginWithANameMatchIt) {
  Chance chance(1);
  unsigned taken = 0;
  for (int run = 0; run < 5000; ++run) {
    Bytes bytes = bytes_of_text(site_names[chance.below(site_names.size())].bytes) + chance.bytes(chance.below(3));
    if (chance.percent(50)) bytes[chance.below(bytes.size())] ^= low_byte(1U << chance.below(8));
    const Registered match = match_registration(bytes, site_names);
    if (match.kind > Registered::probably) continue;
    ++taken;
    ASSERT_TRUE(std::string(bytes.begin(), bytes.end()).starts_with(site_names[match.index].bytes));
  }
  EXPECT_GT(taken, 1500U);
}

TEST(Registration, RawBytesMustAllMatchAndAnythingMayFollowThem) {
  const std::vector<Registration> boxes{{std::string("\x02\x00\xA7", 3), false}};
  EXPECT_EQ(match_registration(hex("02 00"), boxes).kind, Registered::need_more);
  EXPECT_EQ(match_registration(hex("02 00 A8"), boxes).kind, Registered::unknown);
  EXPECT_EQ(match_registration(hex("02 00 A7"), boxes).kind, Registered::probably);
  EXPECT_EQ(match_registration(hex("02 00 A7 41"), boxes).kind, Registered::known);
}

TEST(Registration, AFurtherWordMakesItAnotherName) {
  EXPECT_EQ(registered_by("SITE-1 C").kind, Registered::unknown);
  EXPECT_EQ(registered_by("SITE-1 \r\n").kind, Registered::known);
}

}  // namespace
}  // namespace modmux
