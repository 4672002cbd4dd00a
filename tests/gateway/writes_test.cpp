// Tests rule 1 on a simulated line: a write is always sent, once and in its turn.
#include <gtest/gtest.h>

#include "tests/gateway/site_helpers.hpp"

namespace modmux {
namespace {

using sim::Fault;

const Bytes acknowledged = hex("10 0005 0001");

TEST(Writes, EachReachesADeviceThatNeverAcknowledges) {
  for (const Bytes& write : {write_holding(5, {0}), hex("06 0005 0000")}) {
    FakeSite site(FakeSite::one_device());
    site.device().spoil_next(1000, Fault::lost);
    std::vector<unsigned> values;
    for (Bytes request = write; values.size() < 12; ++request.back()) {
      EXPECT_EQ(exception_in(site.ask(1, request).reply), Exception::no_reply);
      values.push_back(request.back());
    }
    EXPECT_EQ(values_written(site), values);
  }
}

TEST(Writes, TheFirstAfterAnOutageIsSentAndAcknowledged) {
  FakeSite site(FakeSite::one_device() + slaves(2, 2));
  const auto meter = site.keep_asking(2, read_holding(0, 20), 0s);
  site.device().awake = false;
  for (unsigned value = 1; value < 20; ++value) site.ask(1, write_holding(5, {value}));
  site.device().awake = true;
  EXPECT_EQ(site.ask(1, write_holding(5, {0})).reply, acknowledged);
  EXPECT_EQ(values_written(site).size(), 20U);
}

TEST(Writes, ALateAcknowledgementDoesNotHideTheNextWritesRefusal) {
  FakeSite site(FakeSite::one_device());
  site.ask(1, read_holding(0, 1));
  site.device().canned[write_holding(5, {2})] = hex("90 03");
  site.device().fault = [](const Bytes& frame) { return sim::Transmission{frame, frame[1] == 0x10 ? 1200ms : 500ms}; };
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("90 0B"));
  EXPECT_EQ(site.ask(1, write_holding(5, {2})).reply, hex("90 03"));
}

TEST(Writes, AnUnprovenAcknowledgementCountsEvenIfTheServerThenHangsUp) {
  FakeSite site("[[bus]]\nname = 'a'\nport = 'rtu-over-tcp://far:502'\n" + slaves(1, 1));
  site.line().closes_after_reply = 5ms;
  site.device().spoil_next(1, Fault::lost);
  site.ask(1, write_holding(5, {1}));
  EXPECT_EQ(site.ask(1, write_holding(5, {2})).reply, acknowledged);
}

TEST(Writes, ALostAcknowledgementCostsOnlyTheNextWriteATimeout) {
  FakeSite site(FakeSite::one_device());
  site.ask(1, write_holding(5, {0}));
  site.device().spoil_next(1, Fault::lost);
  for (unsigned value = 1; value < 10; ++value) {
    const Received answer = site.ask(1, write_holding(5, {value}));
    EXPECT_EQ(answer.reply, value == 1 ? hex("90 0B") : acknowledged);
    EXPECT_EQ(answer.wait() > 1s, value <= 2);
  }
}

TEST(Writes, AnUnprovenAcknowledgementDoesNotStartTheSettleTime) {
  FakeSite site(FakeSite::one_device("cache = '1h'\nsettle = '500ms'"));
  site.device().spoil_next(1, Fault::lost);
  site.ask(1, write_holding(5, {1}));
  EXPECT_EQ(site.ask(1, write_holding(5, {2})).reply, acknowledged);
  site.run_for(10s);
  for (int i = 0; i < 2; ++i) EXPECT_GT(site.ask(1, read_holding(0, 1)).wait(), 0s);
}

TEST(Writes, ABroadcastHoldsBackTheReadsOfDevicesWithAnInterval) {
  FakeSite site(FakeSite::one_device("", "broadcast = true\ninterval = '850ms'") + slaves(2, 2));
  const auto first = site.keep_asking(1, read_holding(0, 20), 0s);
  site.run_for(400ms);
  const auto second = site.keep_asking(2, read_holding(0, 20), 0s);
  site.run_for(2s);
  const Received answer = site.ask(0, write_holding(5, {0}));
  EXPECT_EQ(answer.reply, acknowledged);
  EXPECT_LT(answer.wait(), 1100ms);
}

TEST(Writes, AStreamOfWritesDoesNotStarveTheReadsOfADeviceWithAnInterval) {
  for (const char* interval : {"interval = '100ms'", "interval = '850ms'"}) {
    FakeSite site(FakeSite::one_device(interval) + slaves(2, 2));
    const std::vector clients{site.keep_asking(2, read_holding(0, 2), 0s), site.keep_asking(1, read_holding(0, 2), 0s),
                              site.keep_asking(1, write_holding(5, {1}), 0s)};
    site.run_for(1min);
    for (const auto& answers : clients) {
      EXPECT_EQ(served(*answers), answers->size());
      EXPECT_GT(answers->size(), 30U);
    }
  }
}

TEST(Writes, AWriteWaitsOutANoisyLineForAsLongAsMaxWaitAllows) {
  for (const int noisy_ms : {3000, 8000}) {
    FakeSite site(FakeSite::one_device());
    site.run_for(1s);
    for (int i = 0; i < noisy_ms; ++i) site.line().inject({0xFF}, site.now + 1ms * i);
    site.run_for(10ms);
    EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, noisy_ms == 3000 ? acknowledged : hex("90 0B"));
    EXPECT_EQ(failures(site, Failure::line_jammed), noisy_ms == 3000 ? 0U : 1U);
  }
}

TEST(Echo, AWriteIsSentEvenIfTheEchoProbeIsIgnored) {
  for (const bool echoes : {false, true}) {
    FakeSite site(FakeSite::one_device("", "timeout = '10s'"));
    site.line().adapter.echoes = echoes;
    site.device().ignores = [](ByteView request) { return !is_write(request); };
    for (int i = 0; i < 3; ++i) EXPECT_EQ(site.ask(1, hex("06 0005 0001")).reply, hex("06 0005 0001")) << echoes;
    EXPECT_EQ(site.line().requests.size(), 4U);
  }
}

TEST(Echo, WritesThatWaitTogetherGetOneProbeEach) {
  // The pause after a probe gives the other device's write a turn.
  FakeSite site(FakeSite::one_device("interval = '400ms'", "timeout = '300ms'") +
                "[[device]]\nname = 'two'\nslave = 2\ninterval = '400ms'\n");
  site.device(1).ignores = site.device(2).ignores = [](ByteView request) { return !is_write(request); };
  const Bytes write = hex("06 0005 0001");
  const auto first = site.send(site.connect(), 1, write);
  const auto second = site.send(site.connect(), 2, write);
  site.run_for(1min);
  EXPECT_EQ(first->reply, write);
  EXPECT_EQ(second->reply, write);
  EXPECT_EQ(site.line().requests.size(), 4U);
}

TEST(Echo, AnEchoThatHasStoppedIsUnlearned) {
  for (const bool is_also_read : {true, false}) {
    FakeSite site(FakeSite::one_device());
    site.line().adapter.echoes = true;
    site.ask(1, read_holding(0, 2));
    site.line().adapter.echoes = false;
    Bytes write = hex("06 0005 0000");
    for (; write.back() < 8; ++write.back()) {
      if (is_also_read) site.ask(1, read_holding(0, 2));
      site.ask(1, write);
    }
    EXPECT_EQ(site.ask(1, write).reply, write);
  }
}

TEST(Echo, TheEchoesOfManyWritesToADeadDeviceAreNeverTakenForAcknowledgements) {
  FakeSite site(FakeSite::one_device());
  site.line().adapter.echoes = true;
  site.device().awake = false;
  for (int i = 0; i < 40; ++i) ASSERT_EQ(site.ask(1, hex("06 0005 0001")).reply, hex("86 0B"));
}

TEST(WriteOrder, ANewConnectionsWriteDoesNotPassAnOldOnes) {
  FakeSite site(FakeSite::one_device());
  const auto old_client = site.connect();
  for (unsigned value = 1; value <= 3; ++value, site.run_for(100ms))
    site.send(old_client, 1, write_holding(5, {value}));
  site.device().spoil_next(1, Fault::lost);
  site.send(site.connect(), 1, read_holding(0, 2));
  site.run_for(100ms);
  site.send(old_client, 1, write_holding(5, {111}));
  site.gateway.client_left(*old_client, site.now);
  EXPECT_EQ(site.ask(1, write_holding(5, {222})).reply, hex("10 0005 0001"));
  EXPECT_EQ(values_written(site), (std::vector<unsigned>{1, 2, 3, 111, 222}));
}

TEST(WriteOrder, AWriteKeepsItsPlaceWhileItWaitsBehindItsOwnConnection) {
  for (const bool leaves : {false, true}) {
    FakeSite site(FakeSite::one_device() + "[[bus]]\nname = 'b'\nport = '/fake/b'\n" + slaves(2, 2) + "bus = 'a'\n" +
                  slaves(3, 3) + "bus = 'b'\n");
    site.line(1).devices[3].latency = 900ms;
    const auto early = site.connect();
    site.send(early, 3, read_holding(0, 1));
    site.send(early, 1, write_holding(5, {111}));
    const auto late = site.send(site.connect(), 1, write_holding(5, {222}));
    EXPECT_EQ(site.ask(2, write_holding(5, {2})).reply, hex("10 0005 0001")) << "other devices are not held up";
    if (leaves) site.gateway.client_left(*early, site.now);
    site.run_for(leaves ? 200ms : 1200ms);
    EXPECT_EQ(values_written(site), (leaves ? std::vector<unsigned>{2, 222} : std::vector<unsigned>{2, 111, 222}));
    EXPECT_EQ(late->reply, hex("10 0005 0001"));
  }
}

TEST(WriteOrder, AWriteThatIsNotQueuedYetHoldsBackOnlyWritesThatOverlapIt) {
  for (const Bytes& first : {write_holding(4, {0, 111}), write_holding(6, {111}), hex("41 6F")}) {
    FakeSite site(FakeSite::one_device("", "echo = false"));
    const auto logger = site.connect();
    for (unsigned n = 0; n < 6; ++n) site.send(logger, 1, read_holding(100 * n, 100));
    site.send(logger, 1, first);
    const Received answer = site.ask(1, write_holding(5, {222}));
    EXPECT_EQ(answer.reply, acknowledged);
    EXPECT_EQ(site.line().count_of(first), first == write_holding(6, {111}) ? 0U : 1U);
  }
}

}  // namespace
}  // namespace modmux
