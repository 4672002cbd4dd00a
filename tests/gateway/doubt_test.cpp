// Tests rule 2 on a simulated line: data that could be an older read's is not used.
#include <gtest/gtest.h>

#include "tests/gateway/site_helpers.hpp"

namespace modmux {
namespace {

using sim::Fault;

// Returns what goes on the line for `request`, after the reply to a read of 2 registers was lost and its retry
// answered. The device then still owes one such reply.
std::vector<Bytes> sent_in_doubt(FakeSite& site, const Bytes& request) {
  site.device().spoil_next(1, Fault::lost);
  EXPECT_EQ(site.ask(1, read_holding(700, 2)).reply, patterned(1, 700, 2));
  site.line().requests.clear();
  EXPECT_FALSE(exception_in(site.ask(1, request).reply));
  return requests_on_line(site);
}

void spoil_next_reply(FakeSite& site, std::size_t byte, std::uint8_t flipped_bits) {
  site.device().fault = [=, is_first = true](Bytes frame) mutable {
    if (std::exchange(is_first, false)) frame[byte] ^= flipped_bits;
    return sim::Transmission{frame};
  };
}

TEST(Doubt, ARequestWhoseReplyLooksDifferentNeedsNoProbe) {
  for (const Bytes& request : {read_holding(0, 3), hex("04 0000 0002"), write_holding(0, {1}), hex("06 0000 0001")}) {
    FakeSite site(FakeSite::one_device());
    EXPECT_EQ(sent_in_doubt(site, request), std::vector<Bytes>{request});
    site.ask(1, read_holding(0, 2));
    EXPECT_EQ(site.line().requests.size(), 2U) << "and its answer settles the doubt";
  }
}

TEST(Doubt, TheProbeIsTheConfiguredOneOrADeclaredReadOrPartOfTheWaitingOne) {
  const std::vector<std::pair<std::string, Bytes>> cases{
      {"probe = { table = 'input', start = 77 }", hex("04 004D 0001")},
      {"probe = { start = 77, count = 2 }", read_holding(77, 1)},
      {"block = [{ start = 40, count = 8 }]", read_holding(40, 1)},
      {"", read_holding(0, 1)}};
  for (const auto& [keys, probe] : cases) {
    FakeSite site(FakeSite::one_device(keys));
    site.ask(1, read_holding(500, 10));
    EXPECT_EQ(sent_in_doubt(site, read_holding(0, 2)), (std::vector{probe, read_holding(0, 2)})) << keys;
  }
}

TEST(Doubt, ARegisterThatClearsWhenReadIsReadOnlyForItsClient) {
  FakeSite site(FakeSite::one_device());
  std::uint16_t events = 0;
  site.device().live = [&](Table /*table*/, unsigned address) { return address == 900 ? ++events : std::uint16_t{7}; };
  for (unsigned cycle = 1; cycle <= 30; ++cycle) {
    site.device().spoil_next(1, cycle % 2 == 0 ? Fault::lost : Fault::damaged);
    for (const unsigned start : {0U, 20U})
      ASSERT_FALSE(exception_in(site.ask(1, read_holding(start, cycle % 3 + 1)).reply));
    ASSERT_EQ(word_at(site.ask(1, read_holding(900, 1)).reply, 2), cycle);
  }
}

TEST(Doubt, AReplyWithABadCrcIsNotOwedAnyMore) {
  FakeSite site(FakeSite::one_device());
  spoil_next_reply(site, 4, 0x40);
  for (const unsigned start : {0U, 5U}) EXPECT_EQ(site.ask(1, read_holding(start, 1)).reply, patterned(1, start, 1));
  EXPECT_EQ(requests_on_line(site), (std::vector{read_holding(0, 1), read_holding(0, 1), read_holding(5, 1)}));
}

TEST(Doubt, ALateReplyWithADamagedAddressDoesNotSettleAnotherSlavesRequest) {
  FakeSite site(FakeSite::one_device("", "retries = 0") + slaves(3, 3));
  site.ask(1, read_holding(0, 9));
  site.device(3).fault = [](Bytes frame) {
    frame[0] ^= 2U;
    return sim::Transmission{frame, 1100ms};
  };
  site.device().spoil_next(1, Fault::late, 500ms);
  site.ask(3, read_holding(0, 2));
  site.ask(1, read_holding(0, 2));
  EXPECT_EQ(site.ask(1, read_holding(50, 2)).reply, patterned(1, 50, 2));
}

TEST(Doubt, ASensorThatAnswersOneReadAndNoProbeIsServedAtOnceAfterALostReply) {
  const Bytes only = read_holding(700, 2);
  FakeSite site(FakeSite::one_device());
  answer_only(site.device(), {only});
  EXPECT_EQ(sent_in_doubt(site, only), std::vector<Bytes>{only});
}

TEST(Doubt, ADeviceThatIgnoresEveryProbeIsServedAfterItsLateLimit) {
  const std::vector<Bytes> reads{read_holding(700, 2), read_holding(0, 2)};
  FakeSite site(FakeSite::one_device("late_limit = '900ms'", "timeout = '200ms'"));
  answer_only(site.device(), reads);
  for (int i = 0; i < 3; ++i) EXPECT_EQ(site.ask(1, reads[0]).reply, patterned(1, 700, 2));
  sent_in_doubt(site, reads[1]);
  for (int i = 0; i < 4; ++i) EXPECT_FALSE(exception_in(site.ask(1, reads[i % 2 == 0 ? 0 : 1]).reply));
  EXPECT_EQ(sent_in_doubt(site, reads[1]).size(), 3U) << "two probes, and the read";
  site.line().requests.clear();
  for (const Bytes& read : reads) site.ask(1, read);
  EXPECT_EQ(requests_on_line(site), reads) << "the doubt is over";
}

TEST(Doubt, ADeviceWithOnlyExactReadsIsServedAgainAfterAStallOrANight) {
  const std::vector<Bytes> reads{read_holding(100, 10), read_holding(200, 20), read_holding(300, 10)};
  for (const bool stalls : {true, false}) {
    FakeSite site(FakeSite::one_device());
    answer_only(site.device(), reads);
    std::vector<std::shared_ptr<std::vector<Received>>> clients;
    clients.reserve(reads.size());
    for (const Bytes& read : reads) clients.push_back(site.keep_asking(1, read, 2s));
    site.run_for(5s);
    if (stalls) site.device().spoil_next(1, Fault::late, 5min);
    site.device().awake = stalls;
    site.run_for(stalls ? 5min : 10h);
    site.device().awake = true;
    site.run_for(1min);
    for (std::size_t n = 0; n < reads.size(); ++n) {
      const Bytes right = site.device().answer(1, reads[n]);
      for (const Received& answer : *clients[n]) ASSERT_TRUE(answer.reply == right || exception_in(answer.reply));
      EXPECT_EQ(clients[n]->back().reply, right) << stalls;
    }
  }
}

TEST(Doubt, AnExceptionThatComesTwiceIsPassedOnHoweverManyRepliesAreOwed) {
  FakeSite site(FakeSite::one_device());
  site.device().awake = false;
  for (unsigned count = 1; count < 40; ++count, site.run_for(5s)) site.ask(1, read_holding(0, count));
  site.device().awake = true;
  site.device().canned[read_holding(0, 50)] = hex("83 06");
  site.line().requests.clear();
  EXPECT_EQ(site.ask(1, read_holding(0, 50)).reply, hex("83 06"));
  EXPECT_EQ(site.line().requests.size(), 2U);
}

TEST(Doubt, ALateReplyToAVendorFunctionIsNotTakenForTheNextRequest) {
  FakeSite site(FakeSite::one_device("", "echo = false"));
  site.device().latency = 60ms;
  site.device().canned = {{hex("41 01"), hex("41 AAAA")}, {hex("41 02"), hex("41 BBBB")}};
  site.device().spoil_next(1, Fault::late, 1300ms);
  EXPECT_EQ(site.ask(1, hex("41 01")).reply, hex("C1 0B"));
  EXPECT_EQ(site.ask(1, hex("41 02")).reply, hex("41 BBBB"));
  EXPECT_EQ(site.line().count_of(hex("41 02")), 1U);
}

}  // namespace
}  // namespace modmux
