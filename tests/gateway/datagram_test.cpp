// Tests Modbus over UDP, where datagrams may be lost, duplicated or reordered.
#include <gmock/gmock.h>

#include "gateway/core/udp_clients.hpp"
#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

// A site with one device and a UDP listener that speaks `protocol` and has the TOML `keys`.
class UdpSite {
 public:
  explicit UdpSite(const std::string& protocol, const std::string& keys = "")
      : site(fmt::format(
            "[[listener]]\nlisten = '0.0.0.0:502'\n[[listener]]\nlisten = '0.0.0.0:502'\nprotocol = '{}'\n{}\n{}",
            protocol, keys, FakeSite::one_device("", "echo = false"))) {
    site.on_other_answer = [this](DeferredAnswer deferred) { senders.take(deferred, site.now); };
  }

  Bytes frame(std::uint16_t transaction, const Bytes& pdu) const {
    Bytes bytes;
    site.gateway.settings().listeners[1].framing().append(bytes, {transaction, 1, pdu});
    return bytes;
  }
  std::optional<Drop> send(const Bytes& bytes, std::uint16_t port = 4000) {
    return senders.receive({{*parse_address("10.0.0.7"), port}, *parse_endpoint("10.0.0.1:502"), bytes}, site.now);
  }
  // Runs the site, and returns the datagrams that the gateway has sent.
  std::vector<Bytes> wait(Duration duration = 500ms) {
    site.run_for(duration);
    std::vector<Bytes> answers;
    for (Datagram& datagram : senders.take_output()) answers.push_back(std::move(datagram.bytes));
    return answers;
  }
  std::vector<Bytes> ask(std::uint16_t transaction, const Bytes& pdu, Duration wait_for = 500ms) {
    send(frame(transaction, pdu));
    return wait(wait_for);
  }

  FakeSite site;
  RecentWrites writes;
  UdpClients senders{site.gateway, writes};
};

const Bytes switch_on = hex("06 0001 0001");
const Bytes switch_off = hex("06 0001 0000");

TEST(Datagrams, AWriteThatFailedIsTriedAgainFiveSecondsLaterHoweverOftenItIsRepeated) {
  UdpSite udp("rtu-over-udp");
  udp.site.device().spoil_next(1, sim::Fault::lost);
  EXPECT_THAT(udp.ask(0, switch_on, 1500ms), ElementsAre(udp.frame(0, hex("86 0B"))));
  for (int n = 0; n < 5; ++n) EXPECT_THAT(udp.ask(0, switch_on, 1s), ElementsAre(udp.frame(0, hex("86 0B"))));
  EXPECT_THAT(udp.ask(0, switch_on, 2s), ElementsAre(udp.frame(0, switch_on)));
}

TEST(Datagrams, ARepeatedWriteIsAnsweredAgainAndCarriedOutOnce) {
  for (const char* protocol : {"udp", "rtu-over-udp"}) {
    UdpSite udp(protocol);
    for (int n = 0; n < 5; ++n) EXPECT_THAT(udp.ask(7, switch_on, 3s), ElementsAre(udp.frame(7, switch_on)));
    EXPECT_EQ(udp.site.line().count_of(switch_on), 1U);
    udp.wait(3s);
    EXPECT_THAT(udp.ask(7, switch_on), ElementsAre(udp.frame(7, switch_on)));
    udp.send(udp.frame(7, switch_on), 4001);
    udp.wait();
    EXPECT_EQ(udp.site.line().count_of(switch_on), 3U);
  }
}

TEST(Datagrams, AConstantlyRepeatedWriteIsCarriedOutEveryThirtySeconds) {
  UdpSite udp("rtu-over-udp");
  for (int n = 0; n < 70; ++n) udp.ask(0, switch_on, 1s);
  EXPECT_EQ(udp.site.line().count_of(switch_on), 3U);
}

TEST(Datagrams, OnOffOnIsThreeWritesUnlessTheTransactionIdShowsADuplicate) {
  for (const auto& [protocol, ids, times_switched_on] : {std::tuple("udp", std::array<std::uint16_t, 3>{1, 2, 1}, 1U),
                                                         {"udp", {1, 2, 3}, 2U},
                                                         {"udp", {0, 0, 0}, 2U},
                                                         {"rtu-over-udp", {0, 0, 0}, 2U}}) {
    UdpSite udp(protocol);
    udp.ask(ids[0], switch_on);
    udp.ask(ids[1], switch_off);
    EXPECT_THAT(udp.ask(ids[2], switch_on), ElementsAre(udp.frame(ids[2], switch_on)));
    EXPECT_EQ(udp.site.line().count_of(switch_on), times_switched_on);
  }
}

TEST(Datagrams, ARepeatedWriteIsTriedAgainOnlyIfItWasCertainlyNotCarriedOut) {
  UdpSite udp("udp");
  udp.site.device().spoil_next(1, sim::Fault::lost);
  for (int n = 0; n < 2; ++n) EXPECT_THAT(udp.ask(1, switch_on, 2s), ElementsAre(udp.frame(1, hex("86 0B"))));
  EXPECT_EQ(udp.site.line().count_of(switch_on), 1U);
  udp.site.line().unplug(udp.site.now);
  EXPECT_THAT(udp.ask(2, switch_off), ElementsAre(udp.frame(2, hex("86 0A"))));
  udp.site.line().plugged = true;
  udp.wait(1s);
  EXPECT_THAT(udp.ask(2, switch_off), ElementsAre(udp.frame(2, switch_off)));
}

TEST(Datagrams, WithoutTransactionIdsADuplicatedOrAbandonedRequestGetsNoExtraAnswer) {
  UdpSite udp("rtu-over-udp");
  udp.site.device().latency = 200ms;
  for (const auto& [request, reply] : {std::pair(read_holding(10, 2), patterned(1, 10, 2)), {switch_on, switch_on}}) {
    udp.send(udp.frame(0, request));
    EXPECT_THAT(udp.ask(0, request), ElementsAre(udp.frame(0, reply)));
  }
  EXPECT_THAT(udp.ask(0, read_holding(20, 2), 100ms), IsEmpty());
  EXPECT_THAT(udp.ask(0, read_holding(30, 2), 1s), ElementsAre(udp.frame(0, patterned(1, 30, 2))));
}

TEST(Datagrams, DisallowedSendersGarbageAndPartialRequestsGetNoAnswer) {
  UdpSite restricted("udp", "allow = '10.0.1.0/24'");
  EXPECT_EQ(restricted.send(restricted.frame(1, read_holding(0, 1))), Drop::not_allowed);
  UdpSite udp("udp");
  const Bytes whole = udp.frame(1, switch_on);
  for (std::size_t cut = 1; cut < whole.size(); ++cut) {
    EXPECT_EQ(udp.send(copy_of(ByteView(whole).first(cut))), Drop::garbage);
    EXPECT_EQ(udp.send(copy_of(ByteView(whole).subspan(cut))), Drop::garbage);
  }
  EXPECT_EQ(udp.send(udp.frame(1, hex("83 02"))), Drop::garbage);
  EXPECT_THAT(udp.wait(), IsEmpty());
  EXPECT_THAT(udp.senders.all(), IsEmpty());
}

TEST(Datagrams, AFloodOfSendersIsBoundedAndRecentWritesAreStillRemembered) {
  UdpSite udp("udp");
  udp.ask(1, switch_on);
  for (std::uint16_t port = 5000; port < 6000; ++port)
    EXPECT_EQ(udp.send(udp.frame(1, read_holding(0, 0)), port), std::nullopt);
  EXPECT_EQ(udp.wait().size(), 1000U);
  EXPECT_EQ(udp.senders.all().size(), UdpClients::capacity);
  EXPECT_THAT(udp.ask(1, switch_on), ElementsAre(udp.frame(1, switch_on)));
  EXPECT_EQ(udp.site.line().count_of(switch_on), 1U);
  udp.wait(UdpClients::longest_silence);
  udp.senders.review(udp.site.now);
  EXPECT_THAT(udp.senders.all(), IsEmpty());
}

TEST(Datagrams, LostDuplicatedAndReorderedRequestsGetRightAnswersAndNoSecondWrite) {
  for (unsigned seed = 0; seed < 30; ++seed) {
    Chance chance(seed);
    UdpSite udp("udp", chance.percent(50) ? "in_order = false" : "");
    std::set<Bytes> expected;
    std::vector<Bytes> writes;
    for (std::uint16_t id = 0; id < 60; ++id) {
      const bool is_write = chance.percent(30);
      const Bytes request = is_write ? write_holding(900, {id}) : read_holding(id, 2);
      const unsigned copies = chance.below(4);
      for (unsigned n = 0; n < copies; ++n)
        udp.site.at(udp.site.now + 200ms * id + chance.up_to(2s),
                    [&udp, id, request] { udp.send(udp.frame(id, request)); });
      if (copies > 0) expected.insert(udp.frame(id, is_write ? *acknowledgement_of(request) : patterned(1, id, 2)));
      if (copies > 0 && is_write) writes.push_back(request);
    }
    const std::vector<Bytes> answers = udp.wait(20s);
    ASSERT_EQ(std::set(answers.begin(), answers.end()), expected) << "seed " << seed;
    for (const Bytes& write : writes) ASSERT_EQ(udp.site.line().count_of(write), 1U) << "seed " << seed;
  }
}

TEST(UdpBus, ATruncatedReplyIsNotCompletedFromTheNextDatagram) {
  FakeSite site("[[bus]]\nname = 'a'\nport = 'udp://far:502'\n[[device]]\nname = 'd'\nslave = 1\n");
  site.device().awake = false;
  const auto answer = site.send(site.connect(), 1, read_holding(0, 4));
  site.run_for(50ms);
  const Bytes reply = hex("0001 0000 000B 01") + patterned(1, 0, 4);
  site.line().inject(copy_of(ByteView(reply).first(11)), site.now);
  site.line().inject(reply, site.now + 1ms);
  site.run_for(50ms);
  EXPECT_EQ(answer->reply, patterned(1, 0, 4));
}

TEST(Datagrams, AWriteIsNoDuplicateAfterAnotherWriteToItsDeviceByAnyUnitId) {
  // Unit 0 is a broadcast, 11 is a second id of the same device, and 2 is another device.
  for (const auto& [unit, times_switched_on] : {std::pair(0, 2U), {11, 2U}, {2, 1U}}) {
    UdpSite udp("rtu-over-udp");
    udp.site.configure(
        "[[listener]]\nlisten = '0.0.0.0:502'\n[[listener]]\nlisten = '0.0.0.0:502'\nprotocol = 'rtu-over-udp'\n" +
        FakeSite::one_device("unit = [1, 11]\n[[device]]\nname = 'two'\nslave = 2", "echo = false\nbroadcast = true"));
    udp.ask(0, switch_on);
    udp.send(rtu_frame(low_byte(static_cast<unsigned>(unit)), switch_off));
    udp.wait();
    udp.ask(0, switch_on);
    EXPECT_EQ(udp.site.line().count_of(switch_on), times_switched_on) << unit;
  }
}

TEST(Datagrams, AnAnswerWithDataIsGivenAgainOnlyForFiveSeconds) {
  UdpSite udp("rtu-over-udp");
  const Bytes write_and_read = hex("17 0000 0001 0009 0001 02 0007");
  udp.site.device().canned[write_and_read] = hex("17 02 002A");
  for (int n = 0; n < 18; ++n)
    EXPECT_THAT(udp.ask(0, write_and_read, 1s), ElementsAre(udp.frame(0, hex("17 02 002A"))));
  EXPECT_EQ(udp.site.line().count_of(write_and_read), 3U);
}

}  // namespace
}  // namespace modmux
