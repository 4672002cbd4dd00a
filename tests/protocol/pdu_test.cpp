// Tests how requests are validated, how replies are matched to them, and how read data is packed.
#include <gtest/gtest.h>

#include "protocol/modbus/reading.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/protocol/exchanges.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

TEST(Request, EveryPublicFunctionIsValid) {
  for (const Example& example : public_functions)
    EXPECT_EQ(validate_request(hex(example.request)), std::nullopt) << example.request;
}

TEST(Request, OneByteMoreOrLessIsAnIllegalValue) {
  for (const Example& example : public_functions) {
    Bytes request = hex(example.request);
    if (request[0] == function::diagnostics) continue;
    EXPECT_EQ(validate_request(request + hex("00")), Exception::illegal_value) << example.request;
    request.pop_back();
    EXPECT_EQ(validate_request(request), Exception::illegal_value) << example.request;
  }
}

TEST(Request, GetsTheExceptionThatTheSpecificationNames) {
  for (const char* pdu : {"03 0000 0000", "03 0000 007E", "01 0000 07D1", "03 FFFF 007E", "05 0000 FF", "08 00",
                          "0F 0000 0009 01 FF", "10 0000 0002 02 0001", "10 0000 0000 00", "14 00", "2B 0E 05 00",
                          "14 07 06 0001 0000 007D", "15 07 06 0001 0000 0001", "17 0000 007E 0000 0001 02 0000"}) {
    EXPECT_EQ(validate_request(hex(pdu)), Exception::illegal_value) << pdu;
  }
  for (const char* pdu : {"03 FFFF 0002", "02 FFF0 0011", "10 FFFF 0002 04 00000000", "14 07 05 0001 0000 0001",
                          "14 07 06 0001 2710 0001", "17 FFFF 0002 0000 0001 02 0000"}) {
    EXPECT_EQ(validate_request(hex(pdu)), Exception::illegal_address) << pdu;
  }
  for (const char* pdu : {"00", "83 02"}) EXPECT_EQ(validate_request(hex(pdu)), Exception::illegal_function) << pdu;
}

TEST(Request, RequestsAtTheLimitsAndVendorFunctionsAreValid) {
  for (const char* pdu : {"03 FF83 007D", "01 0000 07D0", "03 FFFF 0001", "41", "64 01 02 03", "2B 0D 00"}) {
    EXPECT_EQ(validate_request(hex(pdu)), std::nullopt) << pdu;
  }
}

TEST(Request, OnlyWhatIsKnownToChangeNothingIsAPureRead) {
  for (const char* pdu : {"01 0000 0001", "04 0000 0001", "07", "08 0000 1234", "08 000C 0000", "11", "2B 0E 01 00"}) {
    EXPECT_TRUE(is_pure_read(hex(pdu))) << pdu;
  }
  for (const char* pdu : {"06 0000 0001", "08 0001 0000", "08 0004 0000", "08 000A 0000", "08 0014 0000", "2B 0D", "41",
                          "17 0001 0002 0010 0001 02 0007"}) {
    EXPECT_FALSE(is_pure_read(hex(pdu))) << pdu;
  }
}

TEST(Reply, EveryPrefixGivesTheRightLengthOrNeedsMore) {
  for (const Example& example : public_functions) {
    const Bytes request = hex(example.request);
    const Bytes reply = hex(example.reply);
    EXPECT_TRUE(reply_fits(request, reply)) << example.reply;
    for (std::size_t size = 0; size < reply.size(); ++size) {
      const Length length = reply_length(request, ByteView(reply).first(size));
      EXPECT_TRUE(length.kind == Length::need_more || (length.kind == Length::known && length.size == reply.size()))
          << example.reply << " after " << size;
      EXPECT_FALSE(reply_fits(request, ByteView(reply).first(size))) << example.reply << " after " << size;
    }
  }
}

TEST(Reply, FitsNoOtherRequest) {
  for (const Example& asked : public_functions) {
    for (const Example& other : public_functions) {
      EXPECT_EQ(reply_fits(hex(asked.request), hex(other.reply)), &asked == &other)
          << asked.request << " / " << other.reply;
    }
  }
}

TEST(Reply, SizeAndEchoedFieldsMustMatch) {
  EXPECT_FALSE(reply_fits(hex("03 0000 0002"), hex("03 02 0001")));
  EXPECT_FALSE(reply_fits(hex("06 0001 0003"), hex("06 0002 0003")));
  EXPECT_FALSE(reply_fits(hex("06 0001 0003"), hex("06 0001 0004")));
  EXPECT_FALSE(reply_fits(hex("10 0001 0001 02 0003"), hex("10 0001 0002")));
  EXPECT_FALSE(reply_fits(hex("18 0000"), hex("18 0004 0002 0000")));
  EXPECT_FALSE(reply_fits(hex("03 0000 0002"), hex("84 02")));
  EXPECT_TRUE(reply_fits(hex("03 0000 0002"), hex("83 02")));
}

TEST(Reply, RefusalWithoutTheExceptionBitBecomesAStandardOne) {
  EXPECT_EQ(reply_length(hex("10 0001 0001 02 FFFF"), hex("10 02")).size, 2U);
  EXPECT_EQ(standard_form(hex("10 02")), hex("90 02"));
  // The acknowledgement of a write to address 02xx begins like the refusal, so the next byte must tell them apart.
  EXPECT_EQ(reply_length(hex("10 02BE 0001 02 0001"), hex("10 02 BE 00 01")).size, 5U);
  EXPECT_EQ(reply_length(hex("10 02BE 0001 02 0001"), hex("10 02 AC 01")).size, 2U);
}

TEST(Reading, RoundTripsThroughAReplyForAnyTableAndCount) {
  Chance chance(1);
  for (int run = 0; run < 500; ++run) {
    const Table table = all_tables[chance.below(4)];
    const Range range{table, chance.below(1000), chance.between(1, max_read_count(table))};
    std::vector<std::uint16_t> values(range.count);
    for (auto& value : values) value = static_cast<std::uint16_t>(chance.below(holds_bits(table) ? 2 : 0x10000));
    const Bytes reply = read_reply(table, values);
    ASSERT_TRUE(reply_fits(read_request(range), reply));
    ASSERT_EQ(reading_from(range, reply, {}).values, values);
  }
}

TEST(Reading, BitsArePackedLowestFirst) {
  const std::vector<std::uint16_t> bits{1, 0, 0, 0, 0, 0, 1, 0, 0, 1};
  EXPECT_EQ(read_reply(Table::coil, bits), hex("01 02 41 02"));
}

TEST(Pdu, NoReplyLongerThanAPduIsEverExpected) {
  Chance chance(2);
  for (int run = 0; run < 20000; ++run) {
    Bytes request = hex(public_functions[chance.below(public_functions.size())].request);
    request[chance.below(request.size())] = low_byte(chance.below(256));
    if (validate_request(request)) continue;
    const Length length = reply_length(request, Bytes{request[0]} + chance.bytes(chance.below(300)));
    ASSERT_LE(length.size, max_pdu_size) << to_hex(request);
  }
}

}  // namespace
}  // namespace modmux
