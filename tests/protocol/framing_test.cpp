// Tests the RTU and Modbus TCP framings, and the silence between frames on a serial line.
#include <gtest/gtest.h>

#include "protocol/modbus/line_speed.hpp"
#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"
#include "tests/protocol/exchanges.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

// Expects that each incomplete prefix of `frame` gives `need_more`, and that the whole frame is parsed whether or not
// other bytes follow it. The frame must be for unit 247.
void expect_found_at_every_split(Parsed (*parse)(ByteView), const Bytes& frame, const Bytes& pdu) {
  for (std::size_t size = 0; size < frame.size(); ++size) {
    EXPECT_EQ(parse(ByteView(frame).first(size)).kind, Parsed::need_more) << to_hex(frame) << " after " << size;
  }
  for (const Bytes& stream : {frame, frame + hex("11 22")}) {
    const Parsed parsed = parse(stream);
    ASSERT_EQ(parsed.kind, Parsed::complete) << to_hex(frame);
    EXPECT_EQ(parsed.size, frame.size());
    EXPECT_EQ(parsed.frame.unit, 247);
    EXPECT_EQ(copy_of(parsed.frame.pdu), pdu);
  }
}

TEST(Rtu, FramesFromVendorsManualsAreReproducedAndAccepted) {
  for (const Example& example : vendor_frames) {
    const Bytes request = hex(example.request);
    const Bytes reply = hex(example.reply);
    EXPECT_EQ(rtu_frame(request[0], pdu_of_rtu(request)), request);
    EXPECT_EQ(rtu_frame(reply[0], pdu_of_rtu(reply)), reply);
    EXPECT_EQ(validate_request(pdu_of_rtu(request)), std::nullopt);
    EXPECT_TRUE(reply_fits(pdu_of_rtu(request), pdu_of_rtu(reply))) << example.reply;
  }
}

TEST(Rtu, RequestsAreFoundAtEverySplitPoint) {
  for (const Example& example : public_functions)
    expect_found_at_every_split(parse_rtu_request, rtu_frame(247, hex(example.request)), hex(example.request));
  expect_found_at_every_split(parse_rtu_request, rtu_frame(247, hex("41 010203")), hex("41 010203"));
}

TEST(Rtu, TheCrcDetectsAnyFlippedBit) {
  Chance chance(3);
  for (int run = 0; run < 2000; ++run) {
    Bytes frame = rtu_frame(1, chance.bytes(chance.between(1, max_pdu_size)));
    ASSERT_TRUE(crc_matches(frame));
    frame[chance.below(frame.size())] ^= low_byte(1U << chance.below(8));
    ASSERT_FALSE(crc_matches(frame));
  }
}

TEST(Mbap, FramesAreFoundAtEverySplitPoint) {
  Chance chance(4);
  for (std::size_t size = 1; size <= max_pdu_size; ++size) {
    const Bytes pdu = chance.bytes(size);
    Bytes frame;
    append_mbap(frame, {0xBEEF, 247, pdu});
    expect_found_at_every_split(parse_mbap, frame, pdu);
    EXPECT_EQ(parse_mbap(frame).frame.transaction, 0xBEEF);
  }
}

TEST(Mbap, AWrongProtocolIdOrLengthIsInvalidAsSoonAsItArrives) {
  for (const char* start : {"0001 0001", "0001 0000 0000", "0001 0000 0001", "0001 0000 00FF", "0001 0000 0106"}) {
    EXPECT_EQ(parse_mbap(hex(start)).kind, Parsed::invalid) << start;
  }
}

TEST(LineSpeed, SilenceIsThreeAndAHalfCharactersUpTo19200AndFixedAbove) {
  EXPECT_EQ(LineSpeed{9600}.silence() / 1us, 3645);
  EXPECT_EQ((LineSpeed{9600, {'E', 1}}.silence() / 1us), 4010);
  EXPECT_EQ(LineSpeed{19200}.silence() / 1us, 1822);
  EXPECT_EQ(LineSpeed{38400}.silence(), 1750us);
}

}  // namespace
}  // namespace modmux
