// Tests the gateway as a slave on the line of a serial master.
#include "gateway/clients/slave_port.hpp"

#include <gmock/gmock.h>

#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

// A serial master on a listener's port, through which it reaches slave 1 of the gateway's bus. It drives the SlavePort
// as the serial listener would.
class SerialMaster {
 public:
  struct Sent {
    Time at;
    Bytes bytes;
  };

  explicit SerialMaster(const std::string& bus_keys = "", const std::string& listener_keys = "")
      : site("[[listener]]\nlisten = '0.0.0.0:502'\n[[listener]]\nport = '/fake/logger'\n" + listener_keys + "\n" +
             FakeSite::one_device("", "echo = false\n" + bus_keys)) {
    site.on_other_answer = [this](DeferredAnswer deferred) {
      port_.session().answer(deferred.request, std::move(deferred.answer), site.now);
      proceed();
    };
  }

  // Sends bytes to the gateway. They arrive in pieces, as through a USB adapter.
  void say(const Bytes& bytes) {
    for (ByteView rest = bytes; !rest.empty();) {
      const std::size_t size = std::min(rest.size(), piece_size);
      site.run_for(speed.time_of(size));
      pass_on_echo();
      hear(rest.first(size));
      rest = rest.subspan(size);
    }
  }
  // Runs the site, and returns what the gateway sends in that time.
  Bytes wait(Duration duration) {
    const std::size_t before = sent.size();
    site.run_for(duration);
    Bytes bytes;
    for (const Sent& each : std::span(sent).subspan(before)) append(bytes, each.bytes);
    return bytes;
  }
  Bytes ask(std::uint8_t slave, const Bytes& request, Duration timeout = 300ms) {
    const std::size_t before = sent.size();
    say(rtu_frame(slave, request));
    if (sent.size() == before) return wait(timeout);
    // The gateway sent while the adapter still held the first bytes. After such a collision the master asks again.
    wait(1s);
    ++collisions;
    return ask(slave, request, timeout);
  }

  FakeSite site;
  LineSpeed speed;
  bool echoes = false;  // The gateway's adapter hears what it sends.
  unsigned collisions = 0;
  std::size_t piece_size = 3;
  std::vector<Sent> sent;

 private:
  void hear(ByteView bytes) {
    last_heard_ = site.now;
    port_.hear(bytes, site.now);
    proceed();
  }

  // Delivers the pending echo. An adapter may delay bytes but keeps their order, so this precedes the master's next
  // bytes.
  void pass_on_echo() {
    if (!echo_.empty()) hear(std::exchange(echo_, {}));
  }

  void proceed() {
    port_.advance(site.now);
    site.gateway.serve(port_.session(), client_, site.now);
    if (const Bytes answer = port_.take_answer(site.now); !answer.empty()) {
      EXPECT_GE(site.now - last_heard_, speed.silence());
      sent.push_back({site.now, answer});
      if (echoes) echo_ = answer;
      site.at(site.now + speed.time_of(answer.size()) + 10ms, [this] { pass_on_echo(); });
    }
    if (port_.deadline() != never && std::exchange(timer_at_, port_.deadline()) != timer_at_)
      site.at(timer_at_, [this] { proceed(); });
  }

  std::shared_ptr<Client> client_ =
      site.gateway.new_client(site.gateway.share(&site.gateway.settings().listeners[1]), site.now);
  SlavePort port_{client_->listener->link,
                  [this](std::uint8_t address) { return site.gateway.has_route(*client_, address); }};
  Bytes echo_;
  Time last_heard_ = long_ago;
  Time timer_at_ = never;
};

std::uint64_t late_answers(SerialMaster& master) {
  const auto refusals = status_of(master.site.gateway, master.site.now).refusals;
  return std::ranges::find(refusals, "too_late", &Count::name)->value;
}

TEST(SlavePort, AnAnswerThatARetryOrAQueueHasDelayedIsNotSent) {
  for (const bool is_lost : {true, false}) {
    const CapturedLog log;
    SerialMaster master;
    master.site.device().spoil_next(1, is_lost ? sim::Fault::lost : sim::Fault::late, 600ms);
    if (!is_lost) master.site.send(master.site.connect(), 1, read_holding(50, 1));
    EXPECT_EQ(master.ask(1, read_holding(0, 2), 3s), Bytes{});
    EXPECT_EQ(master.ask(1, read_holding(9, 2)), rtu_frame(1, patterned(1, 9, 2)));
    EXPECT_EQ(late_answers(master), 1U);
    EXPECT_EQ(log.count_of("`cache`"), 0U) << "one late answer must not raise the warning";
  }
}

TEST(SlavePort, ASlowDevicesOwnTimeCountsOnlyAgainstALimitThatTheUserHasSet) {
  for (const std::string keys : {"", "answer_within = '400ms'", "answer_within = '900ms'"}) {
    SerialMaster master("", keys);
    master.site.device().latency = 700ms;
    EXPECT_EQ(master.ask(1, read_holding(0, 2), 3s).empty(), keys.ends_with("400ms'")) << keys;
  }
}

TEST(SlavePort, ARepeatedReadRestartsTheTimeAllowedForItsAnswer) {
  SerialMaster master;
  master.site.device().spoil_next(1, sim::Fault::lost);
  EXPECT_EQ(master.ask(1, read_holding(0, 2), 900ms), Bytes{});
  EXPECT_EQ(master.ask(1, read_holding(0, 2)), rtu_frame(1, patterned(1, 0, 2)));
}

TEST(SlavePort, AMasterThatKeepsGivingUpIsCountedAndTheWarningSuggestsTheCache) {
  const CapturedLog log;
  SerialMaster master;
  master.site.device().latency = 60ms;
  for (unsigned n = 0; n < 10; ++n) EXPECT_EQ(master.ask(1, read_holding(n, 20), 90ms), Bytes{});
  EXPECT_GE(late_answers(master), 5U);
  EXPECT_EQ(log.count_of("set `cache`"), 1U);
}

TEST(SlavePort, ItAnswersForItsOwnAddressesOnly) {
  SerialMaster master;
  EXPECT_EQ(master.ask(1, read_holding(0, 3)), rtu_frame(1, patterned(1, 0, 3)));
  EXPECT_EQ(master.ask(9, read_holding(0, 3)), Bytes{});
  EXPECT_EQ(master.ask(1, read_holding(0, 0)), rtu_frame(1, hex("83 03")));
  master.site.device().canned[hex("41 0102")] = hex("41 030405");
  EXPECT_EQ(master.ask(1, hex("41 0102")), rtu_frame(1, hex("41 030405")));
  EXPECT_EQ(status_of(master.site.gateway, master.site.now).refusals.front().value, 0U);
}

TEST(SlavePort, ARequestForADeadDeviceOrBusGetsNoAnswer) {
  SerialMaster master;
  master.site.device().awake = false;
  EXPECT_EQ(master.ask(1, read_holding(0, 3), 5s), Bytes{});
  master.site.line().unplug(master.site.now);
  EXPECT_EQ(master.ask(1, read_holding(0, 3), 5s), Bytes{});
}

TEST(SlavePort, ABroadcastIsPassedOnAndNotAnswered) {
  SerialMaster master("broadcast = true");
  EXPECT_EQ(master.ask(0, write_holding(3, {9})), Bytes{});
  EXPECT_EQ(master.ask(0, read_holding(3, 1)), Bytes{});
  EXPECT_EQ(master.ask(1, read_holding(3, 1)), rtu_frame(1, hex("03 02 0009")));
}

TEST(SlavePort, NoAnswerComesOnceTheMasterHasMovedOn) {
  for (const Bytes& next : {rtu_frame(9, read_holding(0, 1)), hex("FF FE FD FC FB FA F9 F8")}) {
    SerialMaster master;
    master.site.device().latency = 200ms;
    EXPECT_EQ(master.ask(1, read_holding(0, 3), 100ms), Bytes{});
    master.say(next);
    EXPECT_EQ(master.wait(1s), Bytes{});
    EXPECT_EQ(master.ask(1, read_holding(10, 3), 100ms), Bytes{});
    EXPECT_EQ(master.ask(1, read_holding(20, 3), 1s), rtu_frame(1, patterned(1, 20, 3)));
  }
}

TEST(SlavePort, TheEchoOfAnAnswerIsNotTakenForASecondWrite) {
  for (const bool echoes : {true, false}) {
    SerialMaster master;
    master.echoes = echoes;
    const Bytes write = hex("06 0001 0002");
    for (int n = 0; n < 5; ++n) EXPECT_EQ(master.ask(1, write), rtu_frame(1, write));
    EXPECT_EQ(master.site.line().count_of(write), 5U);
  }
}

TEST(SlavePort, AWriteFrameInsideAnotherFrameIsNotCarriedOut) {
  const Bytes write = rtu_frame(1, hex("06 0001 0002"));
  for (const bool is_damaged : {false, true}) {
    for (const bool was_asked_for : {false, true}) {
      SerialMaster master;
      master.piece_size = 1;
      if (was_asked_for) master.ask(9, read_holding(0, 4), 10ms);
      Bytes reply = rtu_frame(9, hex("03 08") + write);
      if (is_damaged) reply[1] = 0x80;
      master.say(reply);
      EXPECT_EQ(master.wait(1s), Bytes{});
      EXPECT_TRUE(master.site.line().requests.empty());
    }
  }
}

// The master polls the gateway and another slave of its line, beside a TCP client, and is sometimes impatient.
TEST(SlavePort, EveryAnswerIsForTheLatestRequest) {
  unsigned served = 0;
  for (unsigned seed = 0; seed < 60; ++seed) {
    Chance chance(seed);
    SerialMaster master(chance.percent(50) ? "cache = '1s'" : "");
    master.echoes = chance.percent(40);
    master.piece_size = chance.between(1, 16);
    const auto tcp_client = master.site.keep_asking(1, read_holding(0, 10), 500ms);
    for (unsigned n = 0; n < 60; ++n) {
      master.site.device().latency = 1ms + chance.up_to(60ms);
      const Range range{Table::holding, chance.below(400), chance.between(1, 3)};
      if (chance.percent(30)) {
        ASSERT_EQ(master.ask(9, read_request(range), 10ms), Bytes{}) << "seed " << seed;
        master.say(rtu_frame(9, patterned(9, range.start, range.count)));
        ASSERT_EQ(master.wait(5ms), Bytes{}) << "seed " << seed;
        continue;
      }
      const bool writes = chance.percent(20);
      const bool is_patient = chance.percent(80);
      const Bytes request = writes ? Bytes{function::write_register, 2, 0, 0, low_byte(n)} : read_request(range);
      const Bytes answer = master.ask(1, request, is_patient ? 700ms : 30ms);
      if (answer.empty() && !is_patient) continue;
      ASSERT_EQ(answer, rtu_frame(1, writes ? request : patterned(1, range.start, range.count))) << "seed " << seed;
      ASSERT_EQ(master.wait(40ms), Bytes{}) << "seed " << seed;
      ++served;
    }
    master.wait(1s);
    for (const auto& request : master.site.line().requests) {
      ASSERT_TRUE(!is_write(request.pdu) || master.site.line().count_of(request.pdu) <= 1 + master.collisions)
          << "seed " << seed;
    }
  }
  EXPECT_GT(served, 1800U);
}

TEST(SlavePort, ARequestThatBeginsLikeAWholeReplyIsAnswered) {
  SerialMaster master;
  master.site.configure("[[listener]]\nlisten = '0.0.0.0:502'\n[[listener]]\nport = '/fake/logger'\n" +
                        FakeSite::one_device("unit = 4"));
  master.piece_size = 1;
  const Bytes frame = rtu_frame(4, read_holding(688, 1));
  ASSERT_TRUE(crc_matches(ByteView(frame).first(7)));
  EXPECT_EQ(master.ask(4, read_holding(688, 1)), rtu_frame(4, patterned(1, 688, 1)));
}

TEST(SlavePort, AnEchoThatComesAfterTheNextRequestIsNotTakenForASecondWrite) {
  SerialMaster master;
  master.echoes = true;
  master.ask(1, read_holding(0, 3));
  master.echoes = false;
  const Bytes write = hex("06 0005 0007");
  master.say(rtu_frame(1, write));
  master.site.run_until([&] { return master.sent.size() == 2; });
  master.say(rtu_frame(1, read_holding(0, 2)) + rtu_frame(1, write));
  EXPECT_EQ(master.wait(300ms), rtu_frame(1, patterned(1, 0, 2)));
  EXPECT_EQ(master.site.line().count_of(write), 1U);
}

}  // namespace
}  // namespace modmux
