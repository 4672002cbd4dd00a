// Tests the rules about a whole line: each fires on its fault alone, and goes away with it.
#include <gmock/gmock.h>

#include "tests/simulation/watched_site.hpp"
#include "tests/support/chance.hpp"

namespace modmux {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;

std::string two_devices_on(const std::string& port, const std::string& bus_keys = "") {
  return "[[bus]]\nname = 'a'\nport = '" + port + "'\n" + bus_keys +
         "\n[[device]]\nname = 'one'\nbus = 'a'\nslave = 1\n[[device]]\nname = 'two'\nbus = 'a'\nslave = 2\n";
}

// The slave takes any request, and sends this in place of its reply.
void reply_with(FakeDevice& device, const Bytes& bytes) {
  device.fault = [bytes](const Bytes& /*frame*/) { return sim::Transmission{bytes}; };
}

TEST(LineRules, HealthySitesNeverHaveAProblem) {
  for (unsigned seed = 1; seed <= 30; ++seed) {
    Chance chance(seed);
    WatchedSite site(two_devices_on(std::array{"/fake/a", "tcp://box:502", "rtu-over-tcp://box:502"}[seed % 3]));
    site.line().adapter.echoes = seed % 6 == 0;
    for (const std::uint8_t slave : {std::uint8_t{1}, std::uint8_t{2}})
      site.device(slave).latency = 1ms * chance.between(1, 120);
    const auto first = site.keep_asking(1, read_holding(0, chance.between(1, 60)), 1ms * chance.between(700, 5000));
    const auto second = site.keep_asking(2, read_holding(9, 4), 1ms * chance.between(700, 5000));
    const auto writes = site.keep_asking(2, write_holding(100, {1}), 7s);
    // A reply that is lost or damaged now and then is part of a healthy site.
    for (int minute = 0; minute < 10; ++minute) {
      site.run_for(1min);
      site.device(1).spoil_next(1, minute % 2 == 0 ? sim::Fault::lost : sim::Fault::damaged);
    }
    EXPECT_THAT(site.rules_ever_seen, IsEmpty()) << "seed " << seed;
    EXPECT_GT(first->size(), 100U);
  }
}

TEST(LineRules, AMissingAdapterIsBlamedAndNotItsDevicesOrClients) {
  WatchedSite site(two_devices_on("/fake/a"));
  site.device(2).awake = false;
  const auto first = site.keep_asking(1, read_holding(0, 2), 1s);
  const auto second = site.keep_asking(2, read_holding(0, 2), 1s);
  site.run_for(20s);
  EXPECT_THAT(site.rules(), ElementsAre("device_offline"));
  site.line().unplug(site.now);
  site.run_for(20s);
  EXPECT_THAT(site.rules(), ElementsAre("port_down"));
  EXPECT_THAT(site.advice(), HasSubstr("plugged in"));
  site.line().plugged = site.device(2).awake = true;
  site.run_for(15s);
  EXPECT_THAT(site.rules(), IsEmpty());
  EXPECT_THAT(site.story("port"), ElementsAre("Bus a is up.", HasSubstr("Bus a is down: "), "Bus a is up."));
}

TEST(LineRules, ADeadLineIsNeitherOverloadedNorEachDevicesFault) {
  const CapturedLog log;
  WatchedSite site(two_devices_on("/fake/a"));
  site.device(1).awake = site.device(2).awake = false;
  std::vector<std::shared_ptr<std::vector<Received>>> clients;
  clients.reserve(10);
  for (unsigned start = 0; start < 10; ++start) clients.push_back(site.keep_asking(1, write_holding(start, {1}), 1s));
  clients.push_back(site.keep_asking(2, read_holding(0, 2), 1s));
  site.run_for(2min);
  EXPECT_THAT(site.rules_ever_seen, ElementsAre("line_silent"));
  EXPECT_THAT(site.advice(), AllOf(HasSubstr("9600 8N1"), HasSubstr("A and B"), Not(HasSubstr("://"))));
  EXPECT_EQ(log.count_of("has never had a reply"), 1U);
  EXPECT_EQ(log.count_of("overloaded"), 0U);
}

TEST(LineRules, ALineThatIsOnlyGarbledIsToldFromASilentOne) {
  WatchedSite site(two_devices_on("/fake/a"));
  reply_with(site.device(), hex("E0 FE 98 00 F8 80 1E"));
  const auto asking = site.keep_asking(1, read_holding(0, 2), 1s);
  site.run_for(20s);
  EXPECT_THAT(site.rules(), ElementsAre("line_garbled"));
  site.device().fault = {};
  site.run_for(20s);
  EXPECT_THAT(site.rules(), IsEmpty());
}

TEST(LineRules, AQuirkIsNamedInPlaceOfTheWiring) {
  WatchedSite site(two_devices_on("/fake/a"));
  site.device().fault = [](Bytes frame) {
    std::swap(frame[frame.size() - 1], frame[frame.size() - 2]);
    return sim::Transmission{frame};
  };
  const auto asking = site.keep_asking(1, read_holding(0, 2), 1s);
  site.run_for(1min);
  EXPECT_THAT(site.rules(), ElementsAre("device_quirk"));
}

TEST(LineRules, TheOtherSchemeIsOnlyMentionedWhileTheBoxHasSaidNothing) {
  for (const auto& [port, other] :
       {std::pair{"tcp://box:502", " rtu-over-tcp://"}, {"rtu-over-tcp://box:502", " tcp://"}}) {
    WatchedSite site(two_devices_on(port));
    site.device().awake = false;
    const auto asking = site.keep_asking(1, read_holding(0, 2), 1s);
    site.run_for(20s);
    EXPECT_THAT(site.rules(), ElementsAre("line_silent"));
    EXPECT_THAT(site.advice(), AllOf(HasSubstr("If the other end is"), HasSubstr(other)));
    EXPECT_EQ(site.ask(2, read_holding(0, 2)).reply, patterned(2, 0, 2));
    EXPECT_THAT(site.rules(), ElementsAre("device_offline"));
  }
  WatchedSite site(two_devices_on("tcp://box:502"));
  site.line().far_gateway_timeout = 200ms;
  site.device().awake = false;
  const auto asking = site.keep_asking(1, read_holding(0, 2), 1s);
  site.run_for(20s);
  EXPECT_THAT(site.rules_ever_seen, ElementsAre("device_offline")) << "a far gateway's 0B proves the scheme";
}

TEST(LineRules, AFrameOfTheOtherKindProvesTheSchemeWrong) {
  Bytes rtu;
  rtu_framing.append(rtu, {.unit = 1, .pdu = hex("83 01")});
  for (const auto& [port, reply, cure] : {std::tuple{"tcp://box:502", rtu, "Use rtu-over-tcp://"},
                                          {"rtu-over-tcp://box:502", hex("0103 0000 0003 01 83 01"), "Use tcp://"}}) {
    WatchedSite site(two_devices_on(port));
    site.device().awake = false;
    site.run_for(1s);
    site.line().inject(reply, site.now + 50ms);
    site.ask(1, read_holding(0, 2));
    EXPECT_THAT(site.rules(), ElementsAre("wrong_scheme")) << port;
    EXPECT_THAT(site.advice(), HasSubstr(cure));
    site.ask(2, read_holding(0, 2));
    EXPECT_THAT(site.rules(), Not(testing::Contains("wrong_scheme")));
  }
}

TEST(LineRules, TelnetOptionsAreToldFromAServersGreeting) {
  for (const bool is_telnet : {true, false}) {
    WatchedSite site(two_devices_on("rtu-over-tcp://box:502"));
    site.line().greeting = is_telnet ? hex("FFFB03 FFFD03") : hex("55 53 52 2D 54 43 50");
    site.run_for(1s);
    EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, patterned(1, 0, 2));
    EXPECT_EQ(site.rules(), is_telnet ? std::vector<std::string_view>{"telnet_mode"} : std::vector<std::string_view>{});
  }
}

TEST(LineRules, AnotherClientsRepliesAreToldFromCopiesOfOurOwn) {
  for (const unsigned start : {0U, 500U}) {
    WatchedSite site(two_devices_on("rtu-over-tcp://box:502"));
    Bytes reply;
    rtu_framing.append(reply, {.unit = 1, .pdu = patterned(1, start, 2)});
    for (int round = 0; round < 5; ++round) {
      site.ask(1, read_holding(0, 2));
      site.line().say(reply, site.now + 200ms);
      site.run_for(1s);
    }
    EXPECT_EQ(site.advice().find("some answers may be wrong") != std::string::npos, start != 0);
    site.run_for(1min);
    EXPECT_THAT(site.rules(), IsEmpty());
  }
}

TEST(LineRules, AnotherMasterIsBlamedOnlyOnceItsRequestsAreHeard) {
  WatchedSite site(two_devices_on("rtu-over-tcp://box:502"));
  for (int round = 0; round < 3; ++round) {
    site.run_for(1s);
    EXPECT_THAT(site.rules(), IsEmpty());
    site.line().foreign_request(2, read_holding(0, 2), site.now);
    site.run_for(1s);
    site.ask(1, read_holding(0, 2));
    if (!site.rules().empty()) break;
  }
  EXPECT_THAT(site.rules(), ElementsAre("second_master"));
}

TEST(LineRules, AJammedLineIsNamedUntilItFallsSilent) {
  WatchedSite site(two_devices_on("/fake/a"));
  site.ask(1, read_holding(0, 2));
  for (int piece = 0; piece < 5000; ++piece) site.line().inject(hex("FF"), site.now + 1ms * piece);
  site.run_for(10ms);
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).reply, hex("83 0B"));
  EXPECT_THAT(site.rules(), ElementsAre("line_jammed"));
  site.run_for(1min);
  EXPECT_THAT(site.rules(), IsEmpty());
}

TEST(LineRules, AFullLineIsAProblemButNotAtTheStart) {
  WatchedSite site(two_devices_on("/fake/a"));
  auto hog = site.keep_asking(1, read_holding(0, 100), 0s);
  site.run_for(25s);
  EXPECT_THAT(site.rules_ever_seen, IsEmpty());
  site.run_for(10s);
  EXPECT_THAT(site.rules(), ElementsAre("line_full"));
  hog.reset();
  site.run_for(10s);
  EXPECT_THAT(site.rules(), IsEmpty());
  EXPECT_THAT(site.story("problem"), ElementsAre(HasSubstr("Bus a is full"), HasSubstr("No longer so")));
}

TEST(LineRules, RequestsThatAreLostInTheQueueShowAnOverload) {
  WatchedSite site(two_devices_on("/fake/a", "max_wait = '300ms'"));
  std::vector<std::shared_ptr<std::vector<Received>>> clients(8);
  for (auto& client : clients) client = site.keep_asking(1, read_holding(0, 100), 0s);
  site.run_for(5s);
  EXPECT_THAT(site.rules(), ElementsAre("line_full"));
  EXPECT_THAT(site.advice(), HasSubstr("exception 06"));
}

TEST(LineRules, ATapThatHearsOnlyGarbageSaysSo) {
  WatchedSite site(two_devices_on("/fake/a", "listen_only = true"));
  site.run_for(1min);
  EXPECT_THAT(site.rules(), IsEmpty());
  for (int piece = 0; piece < 10; ++piece) site.line().say(hex("E0 FE 98 00 F8 80 1E"), site.now + 1s * piece);
  site.run_for(11s);
  EXPECT_THAT(site.rules(), ElementsAre("line_garbled"));
  site.line().foreign_request(1, read_holding(0, 2), site.now);
  site.run_for(1s);
  EXPECT_THAT(site.rules(), IsEmpty());
}

}  // namespace
}  // namespace modmux
