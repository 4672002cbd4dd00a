// Tests what the gateway accepts from a line, and what it discards.
#include <gtest/gtest.h>

#include <utility>

#include "protocol/modbus/rtu.hpp"
#include "tests/protocol/exchanges.hpp"
#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

using sim::Fault;

const Bytes no_reply = hex("83 0B");

struct Line : testing::Test {
  FakeSite site{FakeSite::one_device("", "timeout = '200ms'") + "[[device]]\nname = 'three'\nslave = 3\n"};

  std::uint64_t discards(Discard reason) { return site.line().bus().traffic().discards()[reason]; }
};

TEST_F(Line, EveryPublicFunctionIsAnsweredWithoutWaitingForSilence) {
  for (const Example& example : public_functions) site.device().canned[hex(example.request)] = hex(example.reply);
  for (const Example& example : public_functions) {
    const Received answer = site.ask(1, hex(example.request));
    EXPECT_EQ(answer.reply, hex(example.reply)) << example.request;
    EXPECT_EQ(site.line().bus().traffic().records().back().at, answer.at);
    EXPECT_EQ(answer.at, site.line().requests.back().at + LineSpeed{}.time_of(hex(example.request).size() + 3) + 10ms +
                             LineSpeed{}.time_of(1) * static_cast<int>(answer.reply.size() + 3));
  }
}

TEST_F(Line, AReplyIsFoundWhereverItIsSplit) {
  site.ask(1, read_holding(0, 1));
  site.device().awake = false;
  std::vector<Example> examples(public_functions.begin(), public_functions.end());
  examples.push_back({"41 01", "41 0908 0706"});
  for (const Example& example : examples) {
    const Bytes frame = rtu_frame(1, hex(example.reply));
    for (std::size_t split = 1; split < frame.size(); ++split) {
      site.line().inject(copy_of(ByteView(frame).first(split)), site.now + 50ms);
      site.line().inject(copy_of(ByteView(frame).subspan(split)), site.now + 200ms);
      ASSERT_EQ(site.ask(1, hex(example.request)).reply, hex(example.reply)) << example.reply << " at " << split;
    }
  }
}

TEST_F(Line, TheTimeoutRunsToTheFirstByteOnly) {
  site.device().latency = 195ms;
  EXPECT_EQ(site.ask(1, read_holding(0, 125)).reply, patterned(1, 0, 125));
  EXPECT_EQ(site.line().requests.size(), 1U);
}

TEST_F(Line, SilenceAndGapComeBeforeEachRequest) {
  site.configure(FakeSite::one_device("gap = '30ms'") + "[[device]]\nname = 'three'\nslave = 3\n");
  for (const int unit : {3, 3, 1, 3}) site.ask(low_byte(static_cast<unsigned>(unit)), read_holding(0, 1));
  const auto& requests = site.line().requests;
  EXPECT_EQ(requests[1].silence_before, LineSpeed{}.silence());
  EXPECT_EQ(requests[2].silence_before, LineSpeed{}.silence() + 30ms);
  EXPECT_EQ(requests[3].silence_before, LineSpeed{}.silence());
}

TEST_F(Line, StrayBytesCostNoRetry) {
  site.line().adapter.burst = 16ms;
  site.device().spoil_next(20, Fault::noisy);
  for (unsigned start = 0; start < 20; ++start)
    ASSERT_EQ(site.ask(1, read_holding(start, 2)).reply, patterned(1, start, 2));
  EXPECT_EQ(site.line().requests.size(), 20U);
  EXPECT_GT(discards(Discard::noise), 20U);
}

TEST_F(Line, EachKindOfBadReplyIsCountedAndTheReadRetried) {
  const std::vector<std::pair<Fault, Discard>> kinds{{Fault::damaged, Discard::damaged},
                                                     {Fault::cut_short, Discard::cut_short},
                                                     {Fault::other_slave, Discard::other_slave},
                                                     {Fault::wrong_size, Discard::mismatch}};
  for (const auto& [fault, reason] : kinds) {
    site.ask(1, read_holding(7, 1));
    site.device().spoil_next(1, fault);
    EXPECT_EQ(site.ask(1, read_holding(7, 4)).reply, patterned(1, 7, 4)) << name_of(reason);
    EXPECT_EQ(discards(reason), 1U) << name_of(reason);
  }
  EXPECT_EQ(site.line().bus().counters.retries, kinds.size());
  EXPECT_EQ(site.line().bus().traffic().discarded_bytes()[Discard::damaged], 13U);
}

TEST_F(Line, AValidFrameInsideReplyDataIsNotTakenForAFrame) {
  site.device().set(1, {0x0183, 0x02C0, 0xF100});  // 01 83 02 C0 F1 is a whole exception frame.
  const Bytes expected = site.device().answer(1, read_holding(0, 8));
  EXPECT_EQ(site.ask(1, read_holding(0, 8)).reply, expected);
  site.device().fault = [first = true](Bytes frame) mutable {
    if (std::exchange(first, false)) frame.back() ^= 1U;
    return sim::Transmission{frame};
  };
  EXPECT_EQ(site.ask(1, read_holding(0, 8)).reply, expected) << "also when the outer frame is damaged";
}

TEST_F(Line, AValidFrameInsideAnotherSlavesReplyIsNotTakenForAFrame) {
  site.device().latency = 80ms;
  site.line().say(rtu_frame(9, hex("03 0A") + rtu_frame(1, hex("03 02 DEAD")) + hex("000000")), site.now + 20ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
}

TEST_F(Line, AGarbledReplyIsRetriedOnceTheLineIsQuiet) {
  site.configure(FakeSite::one_device());
  site.ask(1, read_holding(0, 1));
  for (std::size_t byte = 0; byte < 25; ++byte) {
    site.device().fault = [byte, first = true](Bytes frame) mutable {
      if (std::exchange(first, false)) frame[byte] ^= 4U;
      return sim::Transmission{frame};
    };
    const Received answer = site.ask(1, read_holding(0, 10));
    EXPECT_EQ(answer.reply, patterned(1, 0, 10));
    EXPECT_LT(answer.wait(), 200ms) << "byte " << byte;
    site.ask(1, read_holding(0, 1));
  }
}

TEST_F(Line, AWholeReplyWithABadCrcIsRetriedWithoutWaitingForMoreBytes) {
  site.configure(FakeSite::one_device());
  site.ask(1, read_holding(0, 1));
  const Duration clean = site.ask(1, read_holding(0, 10)).wait();
  site.device().fault = [first = true](Bytes frame) mutable {
    if (std::exchange(first, false)) frame[8] ^= 4U;
    return sim::Transmission{frame};
  };
  const Received answer = site.ask(1, read_holding(0, 10));
  EXPECT_EQ(answer.reply, patterned(1, 0, 10));
  EXPECT_LT(answer.wait(), 2 * clean + longest_burst_gap / 2);
  EXPECT_EQ(site.ask(1, read_holding(20, 10)).reply, patterned(1, 20, 10));
}

TEST_F(Line, TheStartOfAnotherMastersRequestIsNotTakenForAReplyWithABadCrc) {
  site.configure(FakeSite::one_device());
  site.ask(1, read_holding(0, 1));
  site.run_for(1s);
  site.device().spoil_next(1, Fault::lost);
  // All but its last byte has the form of a reply with one register, and the adapter holds that byte back.
  const Bytes foreign = rtu_frame(1, read_holding(0x02BC, 1));
  site.line().say({foreign.begin(), foreign.end() - 1}, site.now + 20ms);
  site.line().say({foreign.back()}, site.now + 43ms);
  site.line().say(rtu_frame(1, patterned(1, 0x02BC, 1)), site.now + 50ms);
  EXPECT_EQ(site.ask(1, read_holding(90, 1)).reply, patterned(1, 90, 1));
  EXPECT_GE(discards(Discard::second_master), 1U);
}

TEST_F(Line, AProbesReplyOfTheWrongSizeIsNotCalledLate) {
  const CapturedLog log;
  site.ask(1, read_holding(0, 2));
  site.device().canned[read_holding(0, 1)] = patterned(1, 0, 2);
  site.device().spoil_next(1, Fault::lost);
  for (const unsigned start : {8U, 0U, 0U})
    EXPECT_EQ(site.ask(1, read_holding(start, 2)).reply, patterned(1, start, 2));
  EXPECT_EQ(site.line().count_of(read_holding(0, 1)), 1U);
  EXPECT_EQ(discards(Discard::late), 0U);
  EXPECT_EQ(log.count_of("timeout"), 0U);
}

TEST_F(Line, AnAcknowledgementOfAnotherValueIsNotTakenForASecondMaster) {
  const CapturedLog log;
  site.device().canned[hex("06 0005 03E7")] = hex("06 0005 0064");
  for (int i = 0; i < 6; ++i) EXPECT_EQ(site.ask(1, hex("06 0005 03E7")).reply, hex("86 0B"));
  EXPECT_EQ(site.line().count_of(hex("06 0005 03E7")), 6U);
  EXPECT_EQ(discards(Discard::second_master), 0U);
  EXPECT_EQ(log.count_of("master"), 0U);
  EXPECT_EQ(log.count_of("does not fit the request: 06 00 05 00 64"), 1U);
}

TEST_F(Line, ALateReplyIsNeverTakenForTheNextRequest) {
  const CapturedLog log;
  for (const Duration delay : std::initializer_list<Duration>{210ms, 350ms, 900ms, 20s, 9min}) {
    site.device().spoil_next(1, Fault::late, delay);
    const Time over = site.now + delay + 5s;
    Bytes reply;
    for (unsigned start = 0; site.now < over || reply == no_reply; start += 2) {
      reply = site.ask(1, read_holding(start, 2)).reply;
      ASSERT_TRUE(reply == no_reply || reply == patterned(1, start, 2)) << to_string(delay);
      site.run_for(delay / 20);
    }
  }
  EXPECT_GE(discards(Discard::late), 5U);
  EXPECT_GT(log.count_of("raise `timeout`"), 0U);
}

TEST_F(Line, ALateExceptionIsNotTakenForTheNextRequestEither) {
  site.configure(FakeSite::one_device("", "timeout = '200ms'\nretries = 0"));
  site.device().refuses = [](Range range) { return range.start == 900; };
  site.ask(1, read_holding(0, 4));
  site.device().spoil_next(1, Fault::late, 250ms);
  EXPECT_EQ(site.ask(1, read_holding(900, 1)).reply, no_reply);
  EXPECT_EQ(site.ask(1, read_holding(5, 1)).reply, patterned(1, 5, 1));
  EXPECT_EQ(discards(Discard::unproven), 1U);
}

TEST_F(Line, ADeviceThatRefusesOrIgnoresEveryProbeIsNotLostForGood) {
  const Bytes only = read_holding(100, 2);
  site.device(1).ignores = [&](ByteView request) { return copy_of(request) != only; };
  site.device(3).refuses = [&](Range range) { return read_request(range) != only; };
  for (const std::uint8_t unit : Bytes{1, 3}) {
    site.ask(unit, only);
    site.device(unit).spoil_next(1, Fault::lost);
    const auto answers = site.keep_asking(unit, only, 1s);
    site.run_for(1min);
    EXPECT_EQ(answers->back().reply, patterned(unit, 100, 2));
  }
}

TEST_F(Line, AnotherProbeIsTriedWhenTheDeviceIgnoresAnAddressOrCount) {
  site.ask(1, read_holding(37000, 4));
  site.ask(1, read_holding(100, 2));
  site.device().ignores = [](ByteView request) { return word_at(request, 1) == 37000 || word_at(request, 3) % 2 != 0; };
  EXPECT_EQ(site.ask(1, read_holding(37000, 4)).reply, no_reply);
  EXPECT_EQ(site.ask(1, read_holding(100, 2)).reply, patterned(1, 100, 2));

  site.ask(3, read_holding(37000, 4));
  site.device(3).ignores = [](ByteView request) { return word_at(request, 1) == 37000; };
  site.ask(3, read_holding(37000, 4));
  const auto answers = site.keep_asking(3, read_holding(100, 2), 1s);
  site.run_for(20s);
  EXPECT_EQ(answers->back().reply, patterned(3, 100, 2));
}

TEST_F(Line, WritesGetThroughNoiseThatMightBeAnEchoAndToADeviceThatIgnoresOtherAddresses) {
  site.device().ignores = [](ByteView request) { return word_at(request, 1) != 500; };
  site.device().fault = [](const Bytes& frame) { return sim::Transmission{hex("FF00FF00") + frame}; };
  for (int i = 0; i < 3; ++i) site.ask(1, hex("06 01F4 0000"));
  EXPECT_EQ(site.line().count_of(hex("06 01F4 0000")), 3U);
  EXPECT_EQ(site.ask(1, hex("06 01F4 0001")).reply, hex("06 01F4 0001")) << "four reads have shown no echo";
}

TEST_F(Line, NoRequestThatMayChangeADeviceIsRetried) {
  for (const Bytes& request : {write_holding(5, {1}), hex("06 0005 0001"), hex("41 00"), hex("08 0001 0000"),
                               hex("17 0000 0001 0005 0001 02 0001")}) {
    site.ask(1, read_holding(0, 1));
    site.device().spoil_next(1, Fault::lost);
    EXPECT_EQ(site.ask(1, request).reply, exception_reply(request[0], Exception::no_reply));
    site.run_for(10s);
    EXPECT_EQ(site.line().count_of(request), 1U) << to_hex(request);
  }
}

TEST_F(Line, ADevicesOwnExceptionPassesAtOnce) {
  site.device().canned = {{read_holding(0, 1), hex("83 06")}, {write_holding(1, {9}), hex("10 02")}};
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, hex("83 06"));
  EXPECT_EQ(site.ask(1, write_holding(1, {9})).reply, hex("90 02"));
  EXPECT_EQ(site.line().requests.size(), 2U);
}

TEST_F(Line, AnEchoIsNotTakenForAnAcknowledgementEvenOnTheFirstRequest) {
  site.line().adapter.echoes = true;
  site.device(3).awake = false;
  const Bytes write = hex("06 0001 0009");
  EXPECT_EQ(site.ask(3, write).reply, hex("86 0B"));
  EXPECT_EQ(site.ask(1, write).reply, write);
  site.device(1).awake = false;
  EXPECT_EQ(site.ask(1, write).reply, hex("86 0B"));
  EXPECT_EQ(site.line().bus().echo(), Echo::present);
  EXPECT_EQ(discards(Discard::echo), site.line().requests.size());
}

TEST_F(Line, AConfiguredEchoNeedsNoReadFirst) {
  for (const bool echoes : {true, false}) {
    FakeSite configured(FakeSite::one_device("", echoes ? "echo = true" : "echo = false"));
    configured.line().adapter.echoes = echoes;
    EXPECT_EQ(configured.ask(1, hex("05 0001 FF00")).reply, hex("05 0001 FF00"));
    EXPECT_EQ(configured.line().requests.size(), 1U);
  }
}

TEST_F(Line, AnEchoWithAStrayZeroIsNotAReply) {
  site.line().adapter.echoes = true;
  site.device().fault = [](const Bytes& frame) { return sim::Transmission{Bytes{0} + frame}; };
  EXPECT_EQ(site.ask(1, read_holding(0x0400, 2)).reply, patterned(1, 0x0400, 2));
}

TEST_F(Line, ALineThatNeverFallsSilentGetsAnErrorAndNoRequest) {
  site.run_for(1s);
  for (int i = 0; i < 5000; ++i) site.line().inject({0xFF}, site.now + 1ms * i);
  site.run_for(10ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, no_reply);
  EXPECT_TRUE(site.line().requests.empty());
  EXPECT_EQ(site.line().bus().counters.failures[Failure::line_jammed], 1U);
  site.run_for(6s);
  EXPECT_EQ(site.line().bus().traffic().discarded_bytes()[Discard::noise], 5000U);
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
}

TEST_F(Line, TheReplyToASecondMasterIsNotUsed) {
  site.run_for(1s);
  site.device().spoil_next(1, Fault::late, 150ms);
  site.line().foreign_request(1, read_holding(50, 2), site.now);
  site.run_for(20ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
  EXPECT_EQ(discards(Discard::second_master), 1U);
}

TEST_F(Line, ASecondMastersRequestIsRecognizedEvenIfTheGatewaySendsDuringIt) {
  const Bytes foreign = rtu_frame(1, read_holding(50, 2));
  site.run_for(1s);
  site.line().inject(copy_of(ByteView(foreign).first(2)), site.now);
  site.line().inject(copy_of(ByteView(foreign).subspan(2)), site.now + 12ms);
  site.line().inject(rtu_frame(1, patterned(1, 50, 2)), site.now + 30ms);
  site.device().spoil_next(1, Fault::lost);
  site.run_for(1ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
}

TEST_F(Line, ASecondMastersRequestIsRecognizedAfterATruncatedReply) {
  for (const unsigned count : {8U, 100U}) {
    site.device(3).spoil_next(1, Fault::cut_short);
    site.send(site.connect(), 3, read_holding(0, count));
    site.run_for(100ms);
    site.device().spoil_next(1, Fault::late, 280ms);
    site.line().foreign_request(1, read_holding(50, 2), site.now);
    site.device(3).awake = false;
    const Bytes reply = site.ask(1, read_holding(0, 2)).reply;
    EXPECT_TRUE(reply == no_reply || reply == patterned(1, 0, 2)) << count;
    site.device(3).awake = true;
    site.run_for(10s);
  }
  EXPECT_GE(discards(Discard::second_master), 2U);
}

TEST_F(Line, ARetryGoesAheadOnceItsDeviceAnswersAgain) {
  site.device().spoil_next(1, Fault::lost);
  const auto other = site.keep_asking(1, read_holding(0, 1), 0s);
  const auto first = site.send(site.connect(), 1, read_holding(0, 2));
  site.run_for(1s);
  EXPECT_EQ(first->reply, patterned(1, 0, 2));
  EXPECT_EQ(other->front().reply, patterned(1, 0, 1));
  EXPECT_LT(first->at - other->front().at, 100ms);
}

TEST_F(Line, TheTrafficLogKeepsOnlyTheLatestFrames) {
  for (std::size_t i = 0; i < TrafficLog::capacity; ++i) site.ask(1, read_holding(0, 1));
  const auto records = traffic_of(site.gateway, "a", site.now).value().records;
  EXPECT_EQ(records.size(), TrafficLog::capacity);
  EXPECT_EQ(records.back().number, 2 * TrafficLog::capacity);
  EXPECT_EQ(records.back().bytes, rtu_frame(1, patterned(1, 0, 1)));
}

std::string remote_bus_with_one_device(const std::string& scheme) {
  return "[[bus]]\nname = 'a'\nport = '" + scheme +
         "://far:502'\ntimeout = '200ms'\nretries = 0\n[[device]]\nname = 'one'\nslave = 1\n";
}

TEST(RemoteLine, ModbusTcpTellsALateReplyByItsTransactionId) {
  FakeSite site(remote_bus_with_one_device("tcp"));
  site.device().spoil_next(1, Fault::late, 300ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, no_reply);
  EXPECT_EQ(site.ask(1, read_holding(2, 2)).reply, patterned(1, 2, 2));
  EXPECT_EQ(site.line().requests.size(), 2U);
  EXPECT_EQ(site.line().bus().traffic().discards()[Discard::late], 1U);
}

TEST(RemoteLine, AStreamOutOfStepIsConnectedAfresh) {
  FakeSite site(remote_bus_with_one_device("tcp"));
  site.run_for(1s);
  site.device().fault = [first = true](Bytes frame) mutable {
    if (std::exchange(first, false)) frame.resize(frame.size() - 2);
    return sim::Transmission{frame};
  };
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, no_reply);
  EXPECT_EQ(site.ask(1, read_holding(2, 2)).reply, patterned(1, 2, 2));
  EXPECT_EQ(site.line().openings, 2U);
}

TEST(RemoteLine, AReplyToARequestFromBeforeAReconnectIsNotTakenForTheNext) {
  FakeSite site(remote_bus_with_one_device("rtu-over-tcp"));
  site.run_for(1s);
  site.device().spoil_next(1, Fault::late, 100ms);
  const auto first = site.send(site.connect(), 1, read_holding(0, 2));
  site.run_for(30ms);
  site.line().unplug(site.now);
  site.line().plugged = true;
  EXPECT_EQ(site.ask(1, read_holding(2, 2)).reply, patterned(1, 2, 2));
  EXPECT_EQ(first->reply, hex("83 0B"));
  EXPECT_EQ(site.line().bus().traffic().discards()[Discard::unproven], 1U);
}

TEST(RemoteLine, AConnectionThatFallsOneReplyBehindIsRenewed) {
  FakeSite site(remote_bus_with_one_device("tcp"));
  site.ask(1, read_holding(0, 2));
  site.device().fault = [&, held = Bytes{}](Bytes frame) mutable {
    return sim::Transmission{site.line().openings == 1 ? std::exchange(held, std::move(frame)) : frame};
  };
  EXPECT_EQ(site.ask(1, read_holding(2, 2)).reply, no_reply);
  EXPECT_EQ(site.ask(1, read_holding(4, 2)).reply, no_reply);
  EXPECT_EQ(site.ask(1, read_holding(6, 2)).reply, patterned(1, 6, 2));
  EXPECT_EQ(site.line().openings, 2U);
}

TEST(RemoteLine, AServerThatHangsUpOnOneRequestStillServesTheOthers) {
  for (const char* scheme : {"tcp", "rtu-over-tcp"}) {
    const CapturedLog log;
    FakeSite site(remote_bus_with_one_device(scheme));
    site.device().hangs_up_on = [](ByteView request) { return word_at(request, 1) == 900; };
    const auto bad = site.keep_asking(1, read_holding(900, 1), 100ms);
    const auto good = site.keep_asking(1, read_holding(0, 2), 70ms);
    site.run_for(1min);
    EXPECT_GT(good->size(), 800U);
    for (const Received& answer : *good) ASSERT_EQ(answer.reply, patterned(1, 0, 2)) << scheme;
    EXPECT_EQ(bad->back().reply, no_reply);
    EXPECT_EQ(log.count_of("is down"), 0U);
  }
}

}  // namespace
}  // namespace modmux
