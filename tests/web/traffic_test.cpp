// Tests how recorded frames are described, listed and exported as a capture.
#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/rtu.hpp"
#include "tests/support/hex.hpp"
#include "tests/web/fake_api.hpp"
#include "web/api/frames.hpp"
#include "web/api/pcap.hpp"

namespace modmux::web {
namespace {

TrafficRecord record_of(std::string_view kind, std::string_view pdu) {
  return {.sent = kind == "request", .kind = kind, .bytes = rtu_frame(1, hex(pdu))};
}

std::string described(std::string_view kind, std::string_view pdu) {
  return describe(rtu_framing, record_of(kind, pdu));
}

TEST(Frames, AreDescribedAsRequestsOrAsReplies) {
  EXPECT_EQ(described("request", "03 0000 000A"), "read holding 0-9");
  EXPECT_EQ(described("request", "06 0028 0001"), "write holding 40");
  EXPECT_EQ(described("reply", "06 0028 0001"), "write acknowledged");
  EXPECT_EQ(described("reply", "03 04 0001 0002"), "2 registers");
  EXPECT_EQ(described("reply", "01 03 00 00 01"), "3 bytes of bits");
  EXPECT_EQ(described("reply", "83 02"), "exception 02 (illegal address)");
  EXPECT_EQ(described("reply", "41 00"), "function 0x41, 1 byte");
  EXPECT_EQ(described("echo", "03 0000 000A"), "read holding 0-9");
  EXPECT_EQ(described("late", "03 02 0001"), "1 register");
}

TEST(Frames, ADamagedFrameIsDescribedOnlyByItsLength) {
  EXPECT_EQ(describe(rtu_framing, {.bytes = hex("01 03 02 0001 FFFF")}), "7 bytes");
  EXPECT_EQ(describe(rtu_framing, {}), "0 bytes");
  EXPECT_EQ(describe(mbap_framing, {.bytes = hex("0001 0000 0003 01 83 02 FF")}), "10 bytes");
  EXPECT_EQ(describe(mbap_framing, {.bytes = hex("0001 0000 0003 01 83 0B")}), "exception 0B (no valid reply)");
}

TEST(Frames, EveryFunctionIsDescribedAtEveryShortLength) {
  for (unsigned code = 0; code < 256; ++code) {
    for (Bytes pdu{low_byte(code)}; pdu.size() < 12; pdu.push_back(1)) {
      EXPECT_NE(describe(rtu_framing, {.kind = "late", .bytes = rtu_frame(1, pdu)}), "");
    }
  }
}

// A bus whose traffic is a request, a byte of noise and the reply, numbered 7 to 9.
class TrafficApi : public FakeApi {
 public:
  TrafficApi() {
    line.records = {
        record_of("request", "03 0000 0001"), {.kind = "noise", .bytes = hex("FF")}, record_of("reply", "03 02 002A")};
    std::uint64_t number = 6;
    for (TrafficRecord& record : line.records) {
      record.number = ++number;
      record.at = line.now += 12500us;
    }
  }
};

TEST_F(TrafficApi, FramesHaveTimingAndTheReasonForADiscard) {
  const char* traffic = "/api/v1/buses/roof/traffic";
  EXPECT_EQ(at(traffic, "/frames/0/delay_ms"), "null");
  EXPECT_EQ(at(traffic, "/frames/0/hex"), R"("01 03 00 00 00 01 84 0A")");
  EXPECT_THAT(at(traffic, "/frames/1"),
              HasSubstr(R"("delay_ms":12.5,"direction":"heard","kind":"noise","discarded":true,"slave":null)"));
}

TEST_F(TrafficApi, TheAfterParameterSkipsKnownFramesUnlessTheNumbersStartedAgain) {
  EXPECT_EQ(at("/api/v1/buses/roof/traffic?x=1&after=8", "/frames/0/number"), "9");
  EXPECT_EQ(at("/api/v1/buses/roof/traffic?after=9", "/frames"), "[]");
  EXPECT_EQ(at("/api/v1/buses/roof/traffic?after=10", "/frames/0/number"), "7");
}

TEST_F(TrafficApi, TheCapturePairsRequestAndReplyAndKeepsDiscardsApart) {
  const std::string file = to_hex(to_pcapng(line, {}));
  EXPECT_THAT(file, HasSubstr(to_hex(hex("0007 0000 0006 01 03 0000 0001"))));
  EXPECT_THAT(file, HasSubstr(to_hex(hex("0007 0000 0005 01 03 02 002A"))));
  EXPECT_THAT(file, HasSubstr(to_hex(hex("0009 0009 0009 0000 FF"))));
  EXPECT_THAT(text("/api/v1/buses/roof/traffic.pcapng"), HasSubstr("noise: FF"));
}

}  // namespace
}  // namespace modmux::web
