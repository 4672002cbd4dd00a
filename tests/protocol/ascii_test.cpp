// Tests the Modbus ASCII framing.
#include "protocol/modbus/ascii.hpp"

#include <gtest/gtest.h>

#include "protocol/modbus/line_speed.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

Bytes ascii_frame_of(std::uint8_t slave, const Bytes& pdu) {
  Bytes frame;
  ascii_framing.append(frame, {0, slave, pdu});
  return frame;
}

TEST(Ascii, EncodesAndDecodesAKnownFrame) {
  EXPECT_EQ(ascii_frame_of(0xF7, hex("03 1389 000A")), bytes_of_text(":F7031389000A60\r\n"));
  Bytes storage;
  for (const char* text : {":F7031389000A60\r\n", ":f7031389000a60\n"})
    EXPECT_EQ(copy_of(ascii_framing.whole_frame(bytes_of_text(text), storage)->pdu), hex("03 1389 000A"));
}

TEST(Ascii, FramesAreFoundAtEverySplitPoint) {
  Chance chance(5);
  Bytes storage;
  for (std::size_t size = 1; size <= max_pdu_size; ++size) {
    const Bytes pdu = chance.bytes(size);
    const Bytes frame = ascii_frame_of(247, pdu);
    ASSERT_EQ(frame.size(), ascii_size(size));
    for (std::size_t cut = 0; cut < frame.size(); ++cut)
      ASSERT_EQ(parse_ascii(ByteView(frame).first(cut), storage).kind, Parsed::need_more);
    const Parsed parsed = parse_ascii(frame + bytes_of_text(":01"), storage);
    ASSERT_EQ(parsed.kind, Parsed::complete);
    EXPECT_EQ(parsed.size, frame.size());
    EXPECT_EQ(parsed.frame.unit, 247);
    EXPECT_EQ(copy_of(parsed.frame.pdu), pdu);
  }
}

TEST(Ascii, AFlippedBitNeverYieldsADifferentFrame) {
  Chance chance(6);
  Bytes storage;
  for (int run = 0; run < 5000; ++run) {
    const Bytes pdu = chance.bytes(chance.between(1, 20));
    Bytes frame = ascii_frame_of(1, pdu);
    frame[chance.below(frame.size())] ^= low_byte(1U << chance.below(8));
    const auto found = ascii_framing.whole_frame(frame, storage);
    ASSERT_TRUE(!found || (found->unit == 1 && copy_of(found->pdu) == pdu)) << to_hex(frame);
  }
}

TEST(Ascii, InvalidInputIsSkippedUpToTheNextFrame) {
  const Bytes good = ascii_frame_of(1, hex("07"));
  Bytes storage;
  for (const char* bad : {"noise", ":0103", ":0107F9\r\n", ":0107F\r\n", ":01FF\r\n", ":01G7F8\r\n", ":\n"}) {
    const Parsed parsed = parse_ascii(bytes_of_text(bad) + good, storage);
    EXPECT_EQ(parsed.kind, Parsed::invalid) << bad;
    EXPECT_EQ(parsed.size, std::string_view(bad).size()) << bad;
  }
  EXPECT_EQ(parse_ascii(ascii_frame_of(1, Bytes(max_pdu_size + 1)), storage).kind, Parsed::invalid);
}

TEST(Ascii, SevenDataBitsShortenACharacter) {
  EXPECT_EQ(to_string(*parse_character_format("7e1")), "7E1");
  EXPECT_EQ((LineSpeed{9600, *parse_character_format("7E1")}.time_of(960)), 1s);
}

}  // namespace
}  // namespace modmux
