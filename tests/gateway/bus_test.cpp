// Tests whose request gets the line, and what happens when devices and ports come and go.
#include <gtest/gtest.h>

#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

using Answers = std::shared_ptr<std::vector<Received>>;

// These are the line times of a read of 125 registers and of a write of one, with the fake device's latency.
const Duration long_read = LineSpeed{}.exchange_time(rtu_framing, 5, 252) + 10ms;
const Duration short_exchange = LineSpeed{}.exchange_time(rtu_framing, 8, 5) + 10ms;

std::size_t successes(const Answers& answers) {
  return static_cast<std::size_t>(
      std::ranges::count_if(*answers, [](const Received& answer) { return !exception_in(answer.reply); }));
}

// Returns the maximum if any request failed, so that a quick refusal does not pass for a short wait.
Duration longest_wait(const Answers& answers) {
  if (answers->empty() || successes(answers) < answers->size()) return Duration::max();
  return std::ranges::max_element(*answers, {}, &Received::wait)->wait();
}

// Keeps the line busy with clients that each read 125 registers without a pause.
std::vector<Answers> fill_line(FakeSite& site, unsigned clients, Priority priority = Priority::normal) {
  std::vector<Answers> all(clients);
  for (unsigned n = 0; n < clients; ++n) all[n] = site.keep_asking(1, read_holding(200 * n, 125), 0s, priority);
  return all;
}

TEST(Scheduling, AWriteWaitsForOneTransactionAtMost) {
  FakeSite site(FakeSite::one_device("profile = 'goodwe-es'\npoll = '100ms'"));
  const auto high = fill_line(site, 3, Priority::high);
  const auto low = fill_line(site, 3, Priority::low);
  const Answers writes = site.keep_asking(1, write_holding(9000, {1}), 1370ms, Priority::low);
  site.run_for(2min);
  EXPECT_LE(longest_wait(writes), long_read + short_exchange);
  EXPECT_EQ(writes->size(), 88U);
  EXPECT_EQ(site.line().count_of(write_holding(9000, {1})), 88U);
}

TEST(Scheduling, HighPriorityReadsPassOthers) {
  FakeSite site(FakeSite::one_device());
  const auto load = fill_line(site, 8);
  const Answers scada = site.keep_asking(1, read_holding(9000, 1), 770ms, Priority::high);
  site.run_for(1min);
  EXPECT_LE(longest_wait(scada), long_read + short_exchange);
}

TEST(Scheduling, ClientsShareLineTimeNotTurns) {
  FakeSite site(FakeSite::one_device());
  const Answers large = site.keep_asking(1, read_holding(0, 125), 0s);
  const Answers small = site.keep_asking(1, read_holding(9000, 1), 0s);
  site.run_for(1min);
  EXPECT_NEAR(static_cast<double>(successes(large)) * to_seconds(long_read), 30, 1);
  EXPECT_LE(longest_wait(small), long_read + short_exchange);
}

TEST(Scheduling, ReconnectingWinsNoExtraShare) {
  FakeSite site(FakeSite::one_device());
  const Answers steady = site.keep_asking(1, read_holding(0, 10), 0s);
  std::size_t one_shots = 0;
  std::function<void(const Received&)> again = [&](const Received& answer) {
    one_shots += answer.reply == patterned(1, 100, 10) ? 1U : 0U;
    site.send(site.connect(), 1, read_holding(100, 10), again);
  };
  again({});
  site.run_for(1min);
  EXPECT_GT(one_shots, 500U);
  EXPECT_GT(successes(steady), one_shots * 9 / 10);
}

TEST(Scheduling, NoClassStarves) {
  FakeSite site(FakeSite::one_device("profile = 'goodwe-es'\npoll = '1s'"));
  const std::vector<Answers> writers{site.keep_asking(1, write_holding(9000, {1}), 0s),
                                     site.keep_asking(1, write_holding(9001, {1}), 0s)};
  std::vector<Answers> readers;
  for (const Priority priority : {Priority::high, Priority::high, Priority::normal, Priority::low}) {
    readers.push_back(site.keep_asking(1, read_holding(8000, 2), 0s, priority));
  }
  site.run_for(2min);
  for (const Answers& answers : readers) {
    EXPECT_GT(answers->size(), 10U);
    EXPECT_EQ(successes(answers), answers->size());
  }
  EXPECT_GT(site.line().count_of(read_holding(0x500, 53)), 0U) << "polls";
}

TEST(Scheduling, AFullQueueRefusesAReadAtOnceButAcceptsAWrite) {
  FakeSite site(FakeSite::one_device("", "max_queue = 2"));
  const auto load = fill_line(site, 2);
  const Received refused = site.ask(1, read_holding(0, 1));
  EXPECT_EQ(refused.reply, hex("83 06"));
  EXPECT_EQ(refused.wait(), 0s);
  EXPECT_EQ(site.line().bus().counters.failures[Failure::queue_full], 1U);
  EXPECT_EQ(site.ask(1, write_holding(0, {1})).reply, hex("10 0000 0001"));
}

TEST(Scheduling, AReadThatIsSplitCountsOnceAgainstTheLimitsOfTheQueue) {
  FakeSite site(FakeSite::one_device("max_read = 4\ncache = '1min'", "max_queue = 2\nmax_wait = '100ms'"));
  EXPECT_EQ(site.ask(1, read_holding(0, 120)).reply, patterned(1, 0, 120));
}

TEST(Scheduling, AWriteThatWaitedTooLongIsNeverSent) {
  FakeSite site(FakeSite::one_device("", "max_wait = '100ms'"));
  site.send(site.connect(), 1, read_holding(0, 125));
  site.run_for(10ms);
  const Received answer = site.ask(1, write_holding(0, {1}));
  EXPECT_EQ(answer.reply, hex("90 06"));
  EXPECT_EQ(answer.wait(), 100ms);
  site.run_for(10s);
  const auto client = site.connect();
  site.send(client, 1, read_holding(0, 125));
  const auto pipelined = site.send(client, 1, write_holding(0, {1}));
  site.run_for(10s);
  EXPECT_EQ(pipelined->reply, hex("90 06")) << "the wait behind its own connection counts too";
  EXPECT_EQ(site.line().count_of(write_holding(0, {1})), 0U);
  EXPECT_EQ(site.line().bus().counters.failures[Failure::waited_too_long], 2U);
}

TEST(Scheduling, ADepartedClientsReadIsDroppedAndItsWriteKept) {
  FakeSite site(FakeSite::one_device());
  for (const Bytes& request : {read_holding(0, 1), write_holding(0, {1})}) {
    const auto client = site.connect();
    site.send(client, 1, request);
    site.gateway.client_left(*client, site.now);
  }
  site.run_for(1s);
  ASSERT_EQ(site.line().requests.size(), 1U);
  EXPECT_EQ(site.line().requests[0].pdu, write_holding(0, {1}));
  EXPECT_EQ(site.line().bus().counters.failures[Failure::client_gone], 1U);
}

TEST(Scheduling, DrainingFinishesTheExchangeOnTheLineAndNoOther) {
  FakeSite site(FakeSite::one_device());
  const auto on_line = site.send(site.connect(), 1, write_holding(0, {1}));
  const auto queued = site.send(site.connect(), 1, write_holding(1, {1}));
  site.run_for(10ms);
  site.line().bus().drain(site.now);
  site.run_for(1s);
  EXPECT_EQ(on_line->reply, hex("10 0000 0001"));
  EXPECT_EQ(queued->reply, hex("90 0A"));
  EXPECT_EQ(site.line().requests.size(), 1U);
}

// Slave 1 has answered once and then stopped. Slave 2 is a meter that keeps answering.
struct DeadDevice : testing::Test {
  CapturedLog log;
  FakeSite site{FakeSite::one_device() + "[[device]]\nname = 'meter'\nslave = 2\n"};

  void SetUp() override {
    site.ask(1, read_holding(0, 10));
    site.device().awake = false;
  }
  void go_offline() {
    while (state() != "offline") site.ask(1, read_holding(0, 10));
  }
  std::string_view state() { return status_of(site.gateway, site.now).devices[0].state; }
};

TEST_F(DeadDevice, ItsReadsGetRetriesThenSingleTrialsAndThenAnErrorAtOnce) {
  std::vector<Duration::rep> seconds_waited;
  for (int i = 0; i < 8; ++i) {
    const Received answer = site.ask(1, read_holding(0, 10));
    EXPECT_EQ(answer.reply, hex("83 0B"));
    seconds_waited.push_back(answer.wait() / 1s);
  }
  EXPECT_EQ(seconds_waited, (std::vector<Duration::rep>{2, 2, 1, 1, 1, 0, 0, 0}));
  EXPECT_EQ(site.line().bus().counters.failures[Failure::offline], 3U);
}

TEST_F(DeadDevice, ItUsesAThirteenthOfABusyLineAndItsReturnIsNoticedWithinThirteenTimeouts) {
  go_offline();
  const Answers polled = site.keep_asking(1, read_holding(0, 10), 1s);
  const Answers meter = site.keep_asking(2, read_holding(0, 125), 0s);
  site.run_for(10min);
  EXPECT_GT(long_read * static_cast<int>(successes(meter)), 10min * 12 / 13 - 5s);
  site.device().awake = true;
  site.run_for(15s);
  EXPECT_EQ(polled->back().reply, patterned(1, 0, 10));
}

TEST_F(DeadDevice, OnAnIdleLineItsReturnIsNoticedWithinFiveTimeoutsAndEachChangeIsLoggedOnce) {
  const Answers polled = site.keep_asking(1, read_holding(0, 10), 1s);
  site.run_for(8h);
  site.device().awake = true;
  site.run_for(6s);
  EXPECT_EQ(polled->back().reply, patterned(1, 0, 10));
  EXPECT_EQ(log.count_of("is offline"), 1U);
  EXPECT_EQ(log.count_of("is back online"), 1U);
  EXPECT_EQ(log.count_of(""), 4U) << "with the bus and the device coming up at the start";
}

TEST_F(DeadDevice, ItsReturnIsNoticedEvenIfItHasBecomeMuchSlower) {
  go_offline();
  const Answers meter = site.keep_asking(2, read_holding(0, 125), 0s);
  site.device().latency = 800ms;
  site.device().awake = true;
  EXPECT_EQ(site.ask(1, read_holding(0, 10)).reply, patterned(1, 0, 10));
}

TEST_F(DeadDevice, EveryWriteToItIsSentAndLeavesALivingMeterAFairShare) {
  go_offline();
  const Answers controller = site.keep_asking(1, write_holding(0, {1}), 1s);
  const Answers meter = site.keep_asking(2, read_holding(0, 125), 0s);
  site.run_for(10min);
  EXPECT_GT(long_read * static_cast<int>(successes(meter)), 10min * 0.49);
  EXPECT_GT(controller->size(), 290U);
  EXPECT_GE(site.line().count_of(write_holding(0, {1})), controller->size());
}

TEST_F(DeadDevice, AWriteReachesItThoughItAnswersNoReadAnyMore) {
  go_offline();
  site.ask(1, write_holding(0, {1}));
  site.run_for(1min);
  site.device().awake = true;
  site.device().ignores = [](ByteView request) { return !is_write(request); };
  site.ask(1, write_holding(0, {2}));
  EXPECT_EQ(site.device().memory.at({Table::holding, 0}), 2);
}

// Three inverters have just switched off and are still read every second. The meter at slave 4 keeps answering.
struct Night : testing::Test {
  FakeSite site{
      FakeSite::one_device() +
      "[[device]]\nname = 'b'\nslave = 2\n[[device]]\nname = 'c'\nslave = 3\n[[device]]\nname = 'meter'\nslave = 4\n"};
  std::vector<Answers> inverters;

  void SetUp() override {
    for (const std::uint8_t unit : Bytes{1, 2, 3}) {
      site.ask(unit, read_holding(0, 10));
      site.device(unit).awake = false;
    }
    for (const std::uint8_t unit : Bytes{1, 2, 3}) inverters.push_back(site.keep_asking(unit, read_holding(0, 10), 1s));
  }
};

TEST_F(Night, TheMeterIsNeverRefusedWhileTheInvertersGoOffline) {
  const Answers meter = site.keep_asking(4, read_holding(0, 10), 0s);
  site.run_for(1min);
  EXPECT_EQ(successes(meter), meter->size());
}

TEST_F(Night, AWokenDeviceIsServedWithinThirteenTimeoutsPerOfflineDevice) {
  const Answers meter = site.keep_asking(4, read_holding(0, 10), 0s);
  for (std::uint8_t unit = 1; unit <= 3; ++unit) {
    site.run_for(5min);
    site.device(unit).awake = true;
    site.run_for(13s * (4 - unit) + 2s);
    EXPECT_EQ(inverters[unit - 1U]->back().reply, patterned(unit, 0, 10));
  }
}

TEST_F(Night, ADeviceThatWakesWithALongerResponseTimeIsServed) {
  site.run_for(20s);
  site.device(2).latency = 400ms;
  site.device(2).awake = true;
  site.run_for(5s * 3 + 2s);
  EXPECT_EQ(inverters[1]->back().reply, patterned(2, 0, 10));
}

TEST(Port, AServerThatSendsGarbageIsReconnectedAtALimitedRateAndLoggedOnce) {
  const CapturedLog log;
  FakeSite site("[[bus]]\nname = 'a'\nport = 'tcp://far:502'\npassthrough = true");
  for (int i = 0; i < 10000; ++i)
    site.at(site.now + 1ms * i, [&] { site.line().inject(hex("FFFB01 FFFD03"), site.now); });
  const auto answers = site.keep_asking(1, read_holding(0, 1), 100ms);
  site.run_for(10s);
  EXPECT_EQ(answers->back().reply, hex("83 0B"));
  EXPECT_LE(site.line().openings, 21U);
  EXPECT_EQ(log.count_of("no whole Modbus TCP reply"), 1U);
}

TEST(Port, AServerThatHangsUpAfterEachReplyIsNotDown) {
  FakeSite site("[[bus]]\nname = 'a'\nport = 'tcp://far:502'\n[[device]]\nname = 'one'\nslave = 1\n");
  for (int i = 0; i < 5; ++i) {
    EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
    site.line().unplug(site.now);
    site.line().plugged = true;
  }
}

TEST(Port, AMissingPortIsRetriedAtALimitedRateAndLoggedOnce) {
  const CapturedLog log;
  FakeSite site(FakeSite::one_device());
  site.line().plugged = false;
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, hex("83 0A"));
  site.run_for(1min);
  EXPECT_LE(site.line().openings, 121U);
  EXPECT_EQ(log.count_of("is down"), 1U);
  EXPECT_EQ(status_of(site.gateway, site.now).buses[0].state, "down");
  site.line().plugged = true;
  site.run_for(500ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
}

TEST(Port, UnpluggedMidFrameAWriteIsNotRepeatedNorReportedAsUnsent) {
  FakeSite site(FakeSite::one_device());
  const auto write = site.send(site.connect(), 1, write_holding(0, {1}));
  const auto read = site.send(site.connect(), 1, read_holding(0, 1));
  site.run_for(28ms);
  site.line().unplug(site.now);
  site.line().plugged = true;
  site.run_for(10s);
  EXPECT_EQ(write->reply, hex("90 0B"));
  EXPECT_EQ(read->reply, hex("83 0A"));
  EXPECT_EQ(site.line().requests.size(), 1U);
}

TEST(Port, AStalledAdapterIsReopened) {
  FakeSite site(FakeSite::one_device());
  const Answers answers = site.keep_asking(1, read_holding(0, 1), 1s);
  site.run_for(5s);
  site.line().stalled = true;
  site.run_for(10s);
  EXPECT_EQ(answers->back().reply, patterned(1, 0, 1));
  EXPECT_EQ(status_of(site.gateway, site.now).buses[0].reopens, 1U);
}

TEST(Port, ItIsNotReopenedWhileAnyDeviceAnswers) {
  FakeSite site(FakeSite::one_device() + "[[device]]\nname = 'two'\nslave = 2\n");
  site.device(2).awake = false;
  const std::vector<Answers> both{site.keep_asking(1, read_holding(0, 1), 5s),
                                  site.keep_asking(2, read_holding(0, 1), 1s)};
  site.run_for(10min);
  EXPECT_EQ(site.line().openings, 1U);
}

TEST(Port, WhileItIsSlowToOpenRequestsAreRefusedAndNoSecondAttemptIsMade) {
  const CapturedLog log;
  FakeSite site(FakeSite::one_device());
  site.line().opening_time = 1min;
  const Received first = site.ask(1, read_holding(0, 1));
  EXPECT_EQ(first.reply, hex("83 0A"));
  EXPECT_LT(first.wait(), 4s);
  site.run_for(1min);
  EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
  EXPECT_EQ(site.line().openings, 1U);
  EXPECT_EQ(log.count_of("is down"), 1U);
}

TEST(Port, ABaudRateThatIsReloadedWhileItOpensTakesEffect) {
  FakeSite site(FakeSite::one_device());
  site.line().opening_time = 1s;
  site.run_for(100ms);
  site.configure(FakeSite::one_device("", "baud = 19200"));
  site.run_for(3s);
  EXPECT_EQ(site.line().openings, 2U);
}

TEST(Bus, TimeWithoutItsPortIsNotTakenForALineThatNeverFallsSilent) {
  FakeSite site(FakeSite::one_device());
  site.ask(1, read_holding(0, 2));
  site.send(site.connect(), 1, read_holding(0, 2));
  site.run_for(1ms);
  site.line().unplug(site.now);
  site.run_for(5s);
  site.line().plugged = true;
  site.run_until([&] { return site.line().bus().link().phase() == LinkState::up; });
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
}

}  // namespace
}  // namespace modmux
