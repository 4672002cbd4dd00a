// Tests the master of a bus behind a Solarman stick. The stick's frames are built here from their published layout.
#include <gtest/gtest.h>

#include <numeric>

#include "gateway/line/solarman_master.hpp"
#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

constexpr std::uint32_t serial_number = 0x499602D2;

// Wraps `content` in the stick's envelope. The control code 0x15 marks a reply, and 0x47 a heartbeat.
Bytes from_the_stick(std::uint8_t control, std::uint8_t sequence, const Bytes& content) {
  const Bytes payload = control == 0x15 ? hex("02 01 00000000 00000000 00000000") + content : content;
  Bytes bytes = Bytes{0xA5, low_byte(payload.size()), high_byte(payload.size()), 0x10, control, sequence, 0x77} +
                hex("D2029649") + payload;
  return bytes + Bytes{low_byte(std::accumulate(bytes.begin() + 1, bytes.end(), 0U)), 0x15};
}

struct Stick : testing::Test {
  BusSettings bus{.name = "a", .link = {.framing = &solarman_framing}};
  Ledgers ledgers;
  TrafficLog traffic{"bus", bus.name};
  SolarmanMaster master{bus, ledgers, traffic};
  Time now{1h};

  // Returns the frame that is sent. Its byte 5 is the sequence byte.
  Bytes ask(const Bytes& request) { return master.begin({1, request, 1s, false, "request"}, now); }
  std::vector<LineEvent> hear(const Bytes& bytes) {
    master.hear(bytes, now);
    return master.advance(now);
  }
  std::vector<LineEvent> reply(std::uint8_t sequence, const Bytes& content) {
    return hear(from_the_stick(0x15, sequence, content));
  }
};

TEST_F(Stick, ARequestHasThePublishedLayout) {
  bus.link.logger = serial_number;
  EXPECT_EQ(ask(read_holding(0, 1)),
            hex("A5 1700 1045 0100 D2029649 02 0000 00000000 00000000 00000000 010300000001840A B5 15"));
}

TEST_F(Stick, OnlyTheReplyWithTheRequestsSequenceCountsHoweverTheStreamIsCut) {
  Chance chance(1);
  for (unsigned round = 0; round < 600; ++round) {
    const std::uint8_t sequence = ask(read_holding(round, 2))[5];
    const Bytes zeros(round % 2 == 0 ? 2 : 0);
    const Bytes stream = hex("00 A5") + from_the_stick(0x47, sequence, {0}) +
                         from_the_stick(0x15, 0, rtu_frame(1, patterned(1, 5000, 2))) +
                         from_the_stick(0x15, sequence, rtu_frame(1, patterned(1, round, 2)) + zeros);
    const std::size_t cut = chance.below(stream.size());
    ASSERT_TRUE(hear(copy_of(ByteView(stream).first(cut))).empty());
    const auto events = hear(copy_of(ByteView(stream).subspan(cut)));
    ASSERT_EQ(events.size(), 1U);
    ASSERT_EQ(events[0].reply, patterned(1, round, 2));
    ASSERT_FALSE(master.is_broken());
  }
}

TEST_F(Stick, ALateReplyADamagedOneAndAnotherSlavesAreDiscarded) {
  const std::uint8_t earlier = ask(read_holding(0, 2))[5];
  EXPECT_EQ(master.advance(now += 2s).at(0).kind, LineEvent::timed_out);
  const std::uint8_t sequence = ask(read_holding(9, 2))[5];
  Bytes damaged = rtu_frame(1, patterned(1, 9, 2));
  damaged[4] ^= 1U;
  EXPECT_TRUE(reply(earlier, rtu_frame(1, patterned(1, 0, 2))).empty());
  EXPECT_TRUE(reply(sequence, damaged).empty());
  EXPECT_TRUE(reply(sequence, rtu_frame(2, patterned(2, 9, 2))).empty());
  EXPECT_EQ(reply(sequence, rtu_frame(1, hex("83 02")) + hex("0000")).at(0).reply, hex("83 02"));
}

TEST_F(Stick, ASequenceByteThatIsStillOwedIsNotUsedAgain) {
  ask(read_holding(0, 1));
  master.advance(now += 2s);
  for (int count = 1; count < 255; ++count) {
    ASSERT_FALSE(master.is_broken());
    reply(ask(read_holding(0, 1))[5], rtu_frame(1, patterned(1, 0, 1)));
  }
  EXPECT_TRUE(master.is_broken());
}

TEST_F(Stick, ItsErrorCodesCountAsMissesAndRevealItsSerialNumber) {
  EXPECT_TRUE(master.needs_a_read_first(1, write_holding(0, {1})));
  for (const char* error : {"06 00", "05 00"}) {
    const LineEvent event = reply(ask(read_holding(0, 1))[5], hex(error)).at(0);
    EXPECT_EQ(event.kind, LineEvent::timed_out);
    EXPECT_TRUE(event.reply.empty());
  }
  EXPECT_FALSE(master.needs_a_read_first(1, write_holding(0, {1})));
  EXPECT_EQ(parse_solarman(ask(read_holding(0, 1))).logger, serial_number);
}

TEST_F(Stick, AConfiguredSerialNumberIsKeptAndTheLogSaysWhatToCorrect) {
  const CapturedLog log;
  bus.link.logger = 7;
  ask(read_holding(0, 1));
  master.advance(now += 2s);
  EXPECT_EQ(log.count_of("use tcp://"), 1U);
  now += 2min;
  reply(ask(read_holding(0, 1))[5], hex("06 00"));
  EXPECT_EQ(log.count_of("is 1234567890, but `logger` says 7"), 1U);
  EXPECT_EQ(parse_solarman(ask(read_holding(0, 1))).logger, 7U);
}

}  // namespace
}  // namespace modmux
