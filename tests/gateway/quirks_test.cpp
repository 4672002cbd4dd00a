// Tests devices, servers and clients that depart from the protocol in the ways of docs/quirks.md.
#include <gmock/gmock.h>

#include "protocol/modbus/mbap.hpp"
#include "tests/simulation/fake_site.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

using ReplyRewriter = std::function<Bytes(Bytes frame)>;

// The configuration of one device on a Modbus TCP bus.
std::string remote_device(const std::string& device_keys = "", const std::string& bus_keys = "") {
  return "[[bus]]\nname = 'a'\nport = 'tcp://far:502'\n" + bus_keys + "\n[[device]]\nname = 'one'\nslave = 1\n" +
         device_keys + "\n";
}

void rewrite_replies(FakeDevice& device, const ReplyRewriter& rewrite) {
  device.fault = [rewrite](Bytes frame) { return sim::Transmission{rewrite(std::move(frame))}; };
}

// Overwrites a word. In an MBAP frame the transaction id is at byte 0, the length at 4 and the unit at 6.
ReplyRewriter with_word_at(std::size_t at, unsigned value) {
  return [=](Bytes frame) {
    put_word(frame, at, value);
    return frame;
  };
}

ReplyRewriter answers_from(std::uint8_t address) {
  return [=](const Bytes& frame) { return rtu_frame(address, pdu_of_rtu(frame)); };
}

std::string notice_of(FakeSite& site) { return status_of(site.gateway, site.now).devices.front().notice; }

TEST(Quirks, AWrongLengthFieldNeedsNoOption) {
  for (const unsigned length : {0U, 2U, 6U, 10U, 200U, 0xFFFFU}) {
    FakeSite site(remote_device());
    rewrite_replies(site.device(), with_word_at(4, length));
    site.device().refuses = [](Range range) { return range.start == 900; };
    EXPECT_EQ(site.ask(1, read_holding(0, 3)).reply, patterned(1, 0, 3)) << length;
    EXPECT_EQ(site.ask(1, read_holding(900, 3)).reply, hex("83 02")) << length;
    EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("10 0005 0001")) << length;
    EXPECT_EQ(site.line().openings, 1U);
  }
}

TEST(Quirks, AShortReplyIsNotFilledUpWithText) {
  FakeSite site(remote_device("retries = 0"));
  site.line().adapter.burst = 100ms;
  rewrite_replies(site.device(), [](Bytes frame) {
    frame.resize(frame.size() - 4);
    put_word(frame, 4, frame.size() - 6);
    return frame + Bytes(20, 'A');
  });
  EXPECT_EQ(site.ask(1, read_holding(0, 3)).reply, hex("83 0B"));
}

TEST(Quirks, TextBetweenFramesCausesNoReconnect) {
  FakeSite site(remote_device());
  site.line().greeting = Bytes(9, 'S');
  for (unsigned start = 0; start < 300; ++start) {
    EXPECT_EQ(site.ask(1, read_holding(start, 2)).reply, patterned(1, start, 2));
    site.line().inject(Bytes(start % 12 + 1, 'h'), site.now + 1ms);
  }
  EXPECT_EQ(site.line().openings, 1U);
  EXPECT_EQ(site.line().requests.size(), 300U);
}

TEST(Quirks, NoRequestIsLostOnAServerThatClosesAfterEachReply) {
  for (const std::string scheme : {"tcp", "rtu-over-tcp"}) {
    for (const bool begins_with_reads : {true, false}) {
      FakeSite site("[[bus]]\nname = 'a'\nretries = 0\nport = '" + scheme + "://far:502'\npassthrough = true");
      site.device();
      site.line().closes_after_reply = 30ms;
      for (unsigned n = 0; n < 5 && begins_with_reads; ++n)
        EXPECT_EQ(site.ask(1, read_holding(n, 2)).reply, patterned(1, n, 2));
      for (std::uint8_t n = 0; n < 5; ++n) {
        const Bytes write{function::write_register, 1, 0, 0, n};
        EXPECT_EQ(site.ask(1, write).reply, write) << scheme;
        EXPECT_EQ(site.line().count_of(write), 1U);
      }
    }
  }
}

TEST(Quirks, NothingIsSentDuringTheConnectDelay) {
  FakeSite site(remote_device("", "connect_delay = '3s'"));
  const Time began = site.now;
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
  EXPECT_EQ(site.line().requests.front().at, began + 3s);

  FakeSite slower(remote_device("", "connect_delay = '8s'"));
  EXPECT_EQ(slower.ask(1, read_holding(0, 2)).reply, hex("83 0A"));
}

struct QuirkCase {
  std::string quirk;
  bool is_remote;
  Bytes request;
  ReplyRewriter rewrite;
  Bytes answer;
};

TEST(Quirks, EachQuirkIsSuggestedInTheLogAndWorksOnceConfigured) {
  const auto replies = [](const Bytes& pdu) -> ReplyRewriter {
    return [=](const Bytes& frame) { return frame[1] == pdu[0] ? rtu_frame(1, pdu) : frame; };
  };
  const ReplyRewriter cuts_short = [](Bytes frame) {
    frame.resize(9);
    return with_word_at(4, 3)(frame);
  };
  const ReplyRewriter decrements_transaction_id = [](const Bytes& frame) {
    return with_word_at(0, word_at(frame, 0) - 1U)(frame);
  };
  const ReplyRewriter swaps = [](const Bytes& frame) { return rtu_frame(1, pdu_of_rtu(frame), Quirk::swapped_crc); };
  const Bytes read = read_holding(0, 1);
  const std::vector<QuirkCase> cases{
      {"any-transaction-id", true, read, with_word_at(0, 0), patterned(1, 0, 1)},
      {"any-transaction-id", true, read, decrements_transaction_id, patterned(1, 0, 1)},
      {"any-reply-address", true, read, with_word_at(5, 0x05FF), patterned(1, 0, 1)},
      {"any-reply-address", false, read, answers_from(97), patterned(1, 0, 1)},
      {"any-reply-address", false, read, answers_from(255), patterned(1, 0, 1)},
      {"loose-write-ack", false, hex("06 0005 03E7"), replies(hex("06 0005 0064")), hex("06 0005 0064")},
      {"loose-write-ack", false, write_holding(5, {1, 2}), replies(hex("10 0005")), hex("10 0005 0002")},
      {"loose-write-ack", true, write_holding(5, {1, 2}), cuts_short, hex("10 0005 0002")},
      {"any-reply-size", false, read, replies(hex("03 04 4366 199A")), hex("03 04 4366 199A")},
      {"swapped-crc", false, read, swaps, patterned(1, 0, 1)},
  };
  for (const QuirkCase& quirk_case : cases) {
    SCOPED_TRACE(quirk_case.quirk + " " + to_hex(quirk_case.request));
    const auto toml = [&](const std::string& keys) {
      return quirk_case.is_remote ? remote_device(keys) : FakeSite::one_device(keys, "echo = false");
    };
    FakeSite site(toml(""));
    const CapturedLog log;
    rewrite_replies(site.device(), quirk_case.rewrite);
    for (int n = 0; n < 3; ++n) {
      EXPECT_EQ(exception_in(site.ask(1, quirk_case.request).reply), Exception::no_reply);
      site.run_for(10s);
    }
    const std::string line = "quirks = [\"" + quirk_case.quirk + "\"]";
    EXPECT_EQ(log.count_of(line), 1U);
    EXPECT_EQ(log.count_of("wiring") + log.count_of("`timeout`") + log.count_of("master"), 0U);
    EXPECT_THAT(notice_of(site), testing::HasSubstr(line));

    site.configure(toml(line));
    site.device().swaps_crc = quirk_case.quirk == "swapped-crc";
    site.run_for(1min);
    EXPECT_EQ(notice_of(site), "");
    for (int n = 0; n < 3; ++n) EXPECT_EQ(site.ask(1, quirk_case.request).reply, quirk_case.answer);
  }
}

TEST(Quirks, NoiseAndLateRepliesSuggestNoQuirk) {
  FakeSite site(FakeSite::one_device() + "[[device]]\nname = 'two'\nslave = 2");
  const CapturedLog log;
  site.device(2).latency = 1200ms;
  site.device(1).fault = [](Bytes frame) {
    frame[3] ^= 1U;
    return sim::Transmission{frame};
  };
  for (int n = 0; n < 8; ++n) site.ask(n % 2 == 0 ? 1 : 2, read_holding(0, 2));
  for (int n = 0; n < 2; ++n) site.ask(1, read_holding(0, 2));
  EXPECT_EQ(log.count_of("quirks"), 0U);
  EXPECT_EQ(log.count_of("check the wiring"), 1U);
}

TEST(Quirks, ADeviceWithLooseWriteAckCanStillRefuseAWrite) {
  FakeSite site(FakeSite::one_device("quirks = 'loose-write-ack'"));
  site.device().canned[write_holding(5, {1})] = hex("10 02");
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("90 02"));
}

TEST(Quirks, AnEchoNeverPassesForAQuirkyReply) {
  FakeSite site(FakeSite::one_device("quirks = ['loose-write-ack', 'any-reply-size']", "echo = false"));
  site.line().adapter.echoes = true;
  site.device().awake = false;
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("90 0B"));
  EXPECT_EQ(site.ask(1, read_holding(5, 1)).reply, hex("83 0B"));
}

TEST(Quirks, WithoutATransactionIdALateReplyIsStillNotTaken) {
  FakeSite site(remote_device("quirks = 'any-transaction-id'\nretries = 0"));
  site.device().fault = [replies = 0](const Bytes& frame) mutable {
    return sim::Transmission{with_word_at(0, 0)(frame), ++replies == 2 ? 1500ms : 0ms};
  };
  EXPECT_EQ(site.ask(1, read_holding(0, 4)).reply, patterned(1, 0, 4));
  EXPECT_EQ(site.ask(1, read_holding(10, 4)).reply, hex("83 0B"));
  EXPECT_EQ(site.ask(1, read_holding(20, 4)).reply, patterned(1, 20, 4));
}

// Slave 1 answers from slave 2's address, and either of them is late once.
TEST(Quirks, RepliesFromOneAddressAreNotMixedUp) {
  for (const std::uint8_t late : {std::uint8_t{1}, std::uint8_t{2}}) {
    for (const int reads_before : {0, 2}) {
      FakeSite site(FakeSite::one_device("quirks = 'any-reply-address'", "retries = 0\nmax_wait = '8s'") +
                    "[[device]]\nname = 'two'\nslave = 2");
      const std::uint8_t other = late == 1 ? 2 : 1;
      for (const std::uint8_t slave : {late, other}) {
        site.device(slave).latency = 300ms;
        site.device(slave).fault = [=, replies = 0](const Bytes& frame) mutable {
          return sim::Transmission{answers_from(2)(frame), slave == late && replies++ == reads_before ? 900ms : 0ms};
        };
        for (int n = 0; n < reads_before; ++n)
          EXPECT_EQ(site.ask(slave, read_holding(0, 4)).reply, patterned(slave, 0, 4));
      }
      EXPECT_EQ(site.ask(late, read_holding(10, 4)).reply, hex("83 0B"));
      EXPECT_THAT(site.ask(other, read_holding(20, 4)).reply, testing::AnyOf(patterned(other, 20, 4), hex("83 0B")));
      site.run_for(6s);
      for (const std::uint8_t slave : {other, late})
        EXPECT_EQ(site.ask(slave, read_holding(30, 4)).reply, patterned(slave, 30, 4))
            << int{late} << " " << reads_before;
    }
  }
}

TEST(Quirks, ExactReadsAreCachedButNeverSliced) {
  FakeSite site(FakeSite::one_device("quirks = 'exact-reads'\ncache = '1s'"));
  for (int sweep = 0; sweep < 8; ++sweep) {
    for (const unsigned start : {0U, 2U, 4U})
      EXPECT_EQ(site.ask(1, read_holding(start, 1)).reply, patterned(1, start, 1));
    site.ask(1, read_holding(0, 6));
    site.run_for(sweep < 3 ? 1200ms : 100ms);
  }
  for (const unsigned start : {0U, 2U, 4U})
    EXPECT_THAT(site.line().count_of(read_holding(start, 1)), testing::AllOf(testing::Ge(4U), testing::Le(6U)));
  for (const auto& request : site.line().requests) EXPECT_THAT(word_at(request.pdu, 3), testing::AnyOf(1, 6));
}

TEST(Quirks, OnlyADeclaredReadIsSplit) {
  FakeSite site(FakeSite::one_device("max_read = 51\nblock = { start = 0, count = 120 }"));
  site.device().refuses = [](Range range) { return range.count > 51; };
  EXPECT_EQ(site.ask(1, read_holding(0, 120)).reply, patterned(1, 0, 120));
  EXPECT_EQ(site.line().count_of(read_holding(50, 50)), 1U);
  EXPECT_EQ(site.ask(1, read_holding(200, 60)).reply, hex("83 02"));
  site.device().refuses = [](Range range) { return range.start > 0; };
  site.run_for(1min);
  EXPECT_EQ(site.ask(1, read_holding(0, 120)).reply, hex("83 02"));
}

TEST(Quirks, ThePollerFindsASizeLimit) {
  for (const bool is_silent : {false, true}) {
    FakeSite site(FakeSite::one_device("profile = 'goodwe-et'"));
    site.device().refuses = [](Range range) { return range.count > 40; };
    if (is_silent) site.device().ignores = [](ByteView request) { return word_at(request, 3) > 40; };
    site.run_for(3min);
    const std::size_t before = site.line().requests.size();
    site.run_for(1min);
    const Status status = status_of(site.gateway, site.now);
    for (const BlockStatus& block : status.devices.front().blocks) EXPECT_EQ(block.state, "ok");
    EXPECT_GT(site.line().requests.size(), before + 20);
    for (const auto& request : std::span(site.line().requests).subspan(before)) EXPECT_LE(word_at(request.pdu, 3), 40);
  }
}

TEST(Quirks, OtherDevicesUseTheLineDuringAnInterval) {
  FakeSite site(FakeSite::one_device("interval = '850ms'") + "[[device]]\nname = 'two'\nslave = 2");
  const auto rested = site.keep_asking(1, read_holding(0, 2), 0s);
  const auto others = site.keep_asking(2, read_holding(0, 2), 0s);
  site.run_for(9s);
  EXPECT_THAT(rested->size(), testing::AllOf(testing::Ge(10U), testing::Le(11U)));
  EXPECT_GT(others->size(), 200U);
  EXPECT_EQ(rested->back().reply, patterned(1, 0, 2));
}

TEST(Quirks, AClientsWrongLengthFieldIsReportedOrToleratedByTheFraming) {
  for (const unsigned length : {0U, 5U, 8U}) {
    const Bytes request = with_word_at(4, length)(hex("0007 0000 0006 01 03 0000 0002"));
    Session strict(mbap_framing);
    strict.receive(request, {});
    EXPECT_TRUE(strict.take_wrong_length());
    Session forgiving(mbap_framing_by_function);
    EXPECT_TRUE(forgiving.receive(request + request, {}));
    EXPECT_EQ(forgiving.next_unnumbered()->pdu, read_holding(0, 2));
  }
}

}  // namespace
}  // namespace modmux
