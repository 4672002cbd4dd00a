// Tests a bus that speaks Modbus ASCII, and the scanner that finds its frames.
#include <gmock/gmock.h>

#include "gateway/line/ascii_scanner.hpp"
#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

const std::string ascii_keys = "protocol = 'ascii'\nformat = '7E1'\n";

TEST(AsciiLine, OnlyAReplyMayBeginWithAGreaterThanSign) {
  FakeSite site(FakeSite::one_device("", ascii_keys));
  site.device().fault = [](Bytes frame) {
    frame[0] = '>';
    return sim::Transmission{frame};
  };
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
  EXPECT_EQ(site.ask(1, hex("06 0001 0002")).reply, hex("06 0001 0002"));
  Bytes storage;
  EXPECT_EQ(ascii_framing.parse_request(bytes_of_text(">010600010002F6\r\n"), storage).kind, Parsed::invalid);
  EXPECT_EQ(ascii_framing.parse_request(bytes_of_text(":010600010002F6\r\n"), storage).kind, Parsed::complete);
}

TEST(AsciiLine, ReadsAndWritesWorkWithOrWithoutAnEcho) {
  for (const bool echoes : {false, true}) {
    FakeSite site(FakeSite::one_device("", ascii_keys));
    site.line().adapter.echoes = echoes;
    const Bytes write = hex("06 0001 0002");
    EXPECT_EQ(site.ask(1, write).reply, write);
    EXPECT_EQ(site.ask(1, read_holding(100, 125)).reply, patterned(1, 100, 125));
    site.device().awake = false;
    EXPECT_EQ(site.ask(1, write).reply, hex("86 0B"));
    EXPECT_EQ(site.line().count_of(write), 1U + 1U);
  }
}

TEST(AsciiLine, ALateReplyIsNotTakenForTheNextRequest) {
  FakeSite site(FakeSite::one_device("", ascii_keys + "retries = 0\ntimeout = '100ms'"));
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
  site.device().spoil_next(1, sim::Fault::late, 150ms);
  EXPECT_EQ(site.ask(1, read_holding(10, 2)).reply, hex("83 0B"));
  EXPECT_EQ(site.ask(1, read_holding(20, 2)).reply, patterned(1, 20, 2));
}

TEST(AsciiLine, ADamagedReplyIsRetriedBeforeTheTimeout) {
  FakeSite site(FakeSite::one_device("", ascii_keys + "timeout = '5s'"));
  site.device().spoil_next(1, sim::Fault::damaged);
  const Received answer = site.ask(1, read_holding(0, 2));
  EXPECT_EQ(answer.reply, patterned(1, 0, 2));
  EXPECT_LT(answer.wait(), 1s);
}

TEST(AsciiScanner, EveryFrameIsFoundAmidGarbageHoweverItIsCut) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    Chance chance(seed);
    Bytes stream;
    std::vector<Bytes> sent;
    for (unsigned n = 0; n < 10; ++n) {
      append(stream, chance.bytes(chance.one_of({0U, 2U, 40U, 600U})));
      ascii_framing.append(stream, {0, 1, sent.emplace_back(read_holding(n, 1))});
    }
    Ledgers ledgers;
    AsciiScanner scanner(ledgers, FrameScanner::Role::passive_listener);
    std::vector<Bytes> found;
    std::size_t accounted = 0;
    for (ByteView rest = stream; !rest.empty();) {
      const std::size_t size = std::min<std::size_t>(rest.size(), chance.between(1, 50));
      scanner.add(rest.first(size));
      rest = rest.subspan(size);
      while (const auto piece = scanner.next(false)) {
        accounted += piece->bytes.size();
        if (piece->kind == FrameScanner::Piece::request) found.push_back(piece->pdu);
      }
      ASSERT_LT(scanner.pending(), ascii_size(max_pdu_size));
    }
    ASSERT_EQ(found, sent) << "seed " << seed;
    ASSERT_EQ(accounted, stream.size());
  }
}

}  // namespace
}  // namespace modmux
