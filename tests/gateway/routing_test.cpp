// Tests unit ids, address windows, access rules, broadcasts and reloads.
#include <gtest/gtest.h>

#include "protocol/modbus/rtu.hpp"
#include "tests/simulation/fake_site.hpp"

namespace modmux {
namespace {

std::uint64_t refusals(FakeSite& site, Failure reason) {
  return status_of(site.gateway, site.now)
      .refusals.at(static_cast<std::size_t>(reason) - static_cast<std::size_t>(Failure::unknown_unit))
      .value;
}

const std::string second_bus = "[[bus]]\nname = 'b'\nport = '/fake/b'\n";

TEST(Routing, UnitsLeadToTheirBusAndSlave) {
  FakeSite site(FakeSite::one_device("unit = [0, 255, 7]") + second_bus + "passthrough = true\n" +
                "[[device]]\nname = 'twin'\nbus = 'b'\nslave = 1\nunit = 2\n");
  site.line(1).devices[1].set(0, {4242});
  site.line(1).devices[9];
  for (const std::uint8_t unit : Bytes{0, 255, 7})
    EXPECT_EQ(site.ask(unit, read_holding(0, 1)).reply, patterned(1, 0, 1));
  EXPECT_EQ(site.ask(2, read_holding(0, 1)).reply, hex("03 02 1092"));
  EXPECT_EQ(site.ask(9, read_holding(0, 1)).reply, patterned(9, 0, 1));
}

TEST(Routing, InvalidRequestsNeverReachALine) {
  FakeSite site(FakeSite::one_device());
  EXPECT_EQ(site.ask(9, read_holding(0, 1)).reply, hex("83 0A"));
  EXPECT_EQ(site.ask(1, read_holding(0, 126)).reply, hex("83 03"));
  EXPECT_EQ(site.ask(1, read_holding(65535, 2)).reply, hex("83 02"));
  EXPECT_EQ(site.ask(1, hex("10 00")).reply, hex("90 03"));
  EXPECT_TRUE(site.line().requests.empty());
  EXPECT_EQ(refusals(site, Failure::unknown_unit), 1U);
  EXPECT_EQ(refusals(site, Failure::invalid_request), 3U);
}

struct Windows : testing::Test {
  FakeSite site{FakeSite::one_device(R"(map = [
    { start = 0, count = 10, target = 0x1000 },
    { start = 10, count = 10, target = 0x2000 },
    { start = 30, count = 10, target = 0x3000, target_table = "input" },
    { table = "coil", start = 0, count = 5, target = 0x4000 },
  ])",
                                     "echo = false")};
};

TEST_F(Windows, AReadIsPutTogetherFromItsParts) {
  const auto data = [](const Bytes& reply) { return copy_of(ByteView(reply).subspan(2)); };
  EXPECT_EQ(site.ask(1, read_holding(8, 24)).reply, hex("03 30") + data(patterned(1, 0x1008, 2)) +
                                                        data(patterned(1, 0x2000, 10)) + data(patterned(1, 20, 10)) +
                                                        data(patterned(1, 0x3000, 2, Table::input)));
  site.device().set(0x4003, {1, 0}, Table::coil);
  site.device().set(5, {1, 1}, Table::coil);
  EXPECT_EQ(site.ask(1, hex("01 0003 0004")).reply, hex("01 01 0D"));
}

TEST_F(Windows, AnExceptionCarriesTheClientsFunction) {
  site.device().refuses = [](Range range) { return range.table == Table::input; };
  EXPECT_EQ(site.ask(1, read_holding(30, 1)).reply, hex("83 02"));
  EXPECT_EQ(site.ask(1, read_holding(29, 2)).reply, hex("83 02"));
}

TEST_F(Windows, EveryFunctionWithAnAddressIsTranslatedThereAndBack) {
  // Each row has the client's request, the request on the line, the device's reply and the client's answer.
  const std::vector<std::array<const char*, 4>> exchanges{
      {"05 0002 FF00", "05 4002 FF00", "05 4002 FF00", "05 0002 FF00"},
      {"06 000B 0007", "06 2001 0007", "06 2001 0007", "06 000B 0007"},
      {"0F 0001 0003 01 05", "0F 4001 0003 01 05", "0F 4001 0003", "0F 0001 0003"},
      {"10 0009 0001 02 0001", "10 1009 0001 02 0001", "10 1009 0001", "10 0009 0001"},
      {"16 0004 00F2 0025", "16 1004 00F2 0025", "16 1004 00F2 0025", "16 0004 00F2 0025"},
      {"17 0001 0001 000C 0001 02 0009", "17 1001 0001 2002 0001 02 0009", "17 02 0005", "17 02 0005"},
      {"18 0003", "18 1003", "18 0002 0000", "18 0002 0000"},
      {"06 0100 0007", "06 0100 0007", "06 0100 0007", "06 0100 0007"}};
  for (const auto& [asked, sent, replied, answered] : exchanges) {
    site.device().canned = {{hex(sent), hex(replied)}};
    EXPECT_EQ(site.ask(1, hex(asked)).reply, hex(answered));
    EXPECT_EQ(site.line().requests.back().pdu, hex(sent));
  }
}

TEST_F(Windows, AWriteThatCouldHalfSucceedIsRefused) {
  for (const Bytes& request : {write_holding(9, {1, 2}), write_holding(19, {1, 2}), write_holding(30, {1}),
                               hex("17 0009 0002 0000 0001 02 0001")}) {
    EXPECT_EQ(site.ask(1, request).reply, exception_reply(request[0], Exception::illegal_address));
  }
  EXPECT_TRUE(site.line().requests.empty());
  EXPECT_EQ(refusals(site, Failure::across_windows), 4U);
}

TEST(Access, ReadOnlyRefusesAllButPureReads) {
  for (const std::string& toml : {FakeSite::one_device("read_only = true"),
                                  FakeSite::one_device() + "[[listener]]\nlisten = ':502'\nread_only = true"}) {
    FakeSite site(toml);
    for (const char* pdu : {"05 0001 FF00", "06 0001 0003", "16 0004 00F2 0025", "08 0001 0000", "41 00", "2B 0D",
                            "15 09 06 0004 0007 0001 06AF"}) {
      EXPECT_EQ(exception_in(site.ask(1, hex(pdu)).reply), Exception::illegal_function) << pdu;
    }
    EXPECT_TRUE(site.line().requests.empty());
    EXPECT_EQ(refusals(site, Failure::read_only), 7U);
    EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
  }
}

TEST(Access, ReadOnlyRefusesARequestWithAWriteFrameInItsData) {
  FakeSite site(FakeSite::one_device("read_only = true\nwritable = [{ start = 500, count = 4 }]"));
  const Bytes hidden = rtu_frame(1, hex("06 0005 0309"));
  // This searches for a valid Read File Record request whose last eight bytes are a write to slave 7, with its CRC.
  Bytes record;
  for (unsigned value = 0; record.empty() || validate_request(record); ++value)
    record = hex("14") + rtu_frame(7, hex("06 0005") + Bytes{high_byte(value), low_byte(value)});
  for (const Bytes& request : {hex("08 0000") + hidden, hex("08 000B") + hidden, hex("08 0000 1234 5678"), record,
                               hex("10 01F4 0004 08") + hidden}) {
    EXPECT_EQ(exception_in(site.ask(1, request).reply), Exception::illegal_function) << to_hex(request);
  }
  EXPECT_TRUE(site.line().requests.empty());
  for (const Bytes& request :
       {hex("08 0000 1234"), hex("14 0E 06 0004 0001 0002 06 0003 0009 0002"), write_holding(500, {1, 2, 3, 4})}) {
    site.ask(1, request);
    EXPECT_EQ(site.line().count_of(request), 1U) << to_hex(request);
  }
}

TEST(Access, AWaitingWriteMeetsTheRulesInForceWhenItIsSent) {
  const std::string listener = "[[listener]]\nlisten = '0.0.0.0:502'\n";
  const std::string before = FakeSite::one_device("", "broadcast = true");
  const std::vector<std::pair<std::string, bool>> reloads{
      {before + listener + "priority = 'low'", true},
      {before + listener + "read_only = true\nwritable = [{ start = 5 }]", true},
      {before + listener + "read_only = true", false},
      {before + listener + "allow = '10.0.0.1'", false},
      {before + "[[listener]]\nlisten = '0.0.0.0:503'", false},
      {FakeSite::one_device("read_only = true", "broadcast = true"), false},
      {FakeSite::one_device("unit = 9"), false}};
  for (const auto& [after, is_permitted] : reloads) {
    for (const std::uint8_t unit : Bytes{1, 0}) {
      FakeSite site(before);
      site.send(site.connect(), 1, read_holding(0, 125));
      site.run_for(20ms);
      const auto writer = site.connect();
      const auto write = site.send(writer, unit, write_holding(5, {1}));
      site.gateway.client_left(*writer, site.now);
      site.configure(after);
      site.run_for(1s);
      EXPECT_EQ(site.line().count_of(write_holding(5, {1})), is_permitted ? 1U : 0U) << after;
      EXPECT_EQ(write->reply, is_permitted ? hex("10 0005 0001") : hex("90 01")) << after;
    }
  }
}

TEST(Access, WritableRangesAreInTheDevicesAddressesAndHoldWholeWrites) {
  FakeSite site(
      FakeSite::one_device("read_only = true\nwritable = [{ start = 500, count = 2 }, { start = 502 }]\nmap = [{ start "
                           "= 0, count = 10, target = 500 }]"));
  EXPECT_EQ(site.ask(1, write_holding(0, {1, 2, 3})).reply, hex("10 0000 0003"));
  EXPECT_EQ(site.ask(1, write_holding(2, {1, 2})).reply, hex("90 01"));
  EXPECT_EQ(site.ask(1, hex("05 01F4 FF00")).reply, hex("85 01"));
  EXPECT_EQ(site.line().requests.size(), 1U);
}

TEST(Access, AListenersWritableRangeMayNameADevice) {
  FakeSite site(FakeSite::one_device() + "[[device]]\nname = 'two'\nslave = 2\n" +
                "[[listener]]\nlisten = ':502'\nread_only = true\nwritable = [{ start = 5, device = 'two' }]");
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("90 01"));
  EXPECT_EQ(site.ask(2, write_holding(5, {1})).reply, hex("10 0005 0001"));
}

TEST(Access, PassthroughAndBroadcastDoNotBypassReadOnly) {
  FakeSite site(FakeSite::one_device("unit = 50\nread_only = true", "passthrough = true\nbroadcast = true"));
  EXPECT_EQ(site.ask(1, write_holding(5, {1})).reply, hex("90 01"));
  EXPECT_EQ(site.ask(0, write_holding(5, {1})).reply, hex("90 01"));
  EXPECT_TRUE(site.line().requests.empty());
}

TEST(Access, EveryWriteIsLoggedAndRefusalWarningsAreRateLimited) {
  const CapturedLog log;
  FakeSite site(FakeSite::one_device("read_only = true\nwritable = [{ start = 5, count = 2 }]"));
  for (int i = 0; i < 3; ++i) site.ask(1, write_holding(5, {1, 2}));
  site.device().spoil_next(1, sim::Fault::lost);
  site.ask(1, write_holding(5, {1}));
  for (int i = 0; i < 100; ++i) site.ask(1, write_holding(9, {1}));
  site.run_for(1min);
  site.ask(1, write_holding(9, {1}));
  EXPECT_EQ(log.count_of("client 192.0.2.7:4000: write holding 5-6 on device one: acknowledged"), 3U);
  EXPECT_EQ(log.count_of("write holding 5 on device one: exception 0B (no valid reply); it may have been carried out"),
            1U);
  EXPECT_EQ(log.count_of("write holding 9"), 2U);
  EXPECT_EQ(log.count_of("99 more"), 1U);
}

TEST(Broadcast, IsOffUnlessABusOptsIn) {
  FakeSite site(FakeSite::one_device("", "passthrough = true"));
  EXPECT_EQ(site.ask(0, write_holding(5, {1})).reply, hex("90 0A"));
}

TEST(Broadcast, GoesOnceToEachBusThatOptedInAndIsFollowedByTheTurnaround) {
  FakeSite site(FakeSite::one_device("", "broadcast = true\nturnaround = '300ms'") + second_bus);
  const auto broadcast = site.send(site.connect(), 0, write_holding(5, {77}));
  EXPECT_EQ(site.ask(1, read_holding(5, 1)).reply, hex("03 02 004D"));
  EXPECT_EQ(broadcast->reply, hex("10 0005 0001"));
  ASSERT_EQ(site.line().requests.size(), 2U);
  EXPECT_EQ(site.line().requests[0].slave, 0);
  EXPECT_GE(site.line().requests[1].silence_before, 300ms);
  EXPECT_TRUE(site.line(1).requests.empty());
  EXPECT_EQ(site.ask(0, read_holding(5, 1)).reply, hex("83 01"));
}

TEST(Broadcast, ADeviceAtAddressZeroComingBackOnlineClearsNoOtherDevicesCache) {
  FakeSite site(
      "[[bus]]\nname = 'a'\nport = 'tcp://far:502'\ncache = '1h'\n[[device]]\nname = 'zero'\nslave = 0\n"
      "[[device]]\nname = 'one'\nslave = 1\n");
  site.ask(1, read_holding(0, 5));
  site.device(0).awake = false;
  while (!site.line().bus().health(0).is_offline()) site.ask(0, read_holding(0, 1));
  site.device(0).awake = true;
  while (site.line().bus().health(0).is_offline()) site.ask(0, read_holding(0, 1));
  EXPECT_EQ(site.ask(1, read_holding(0, 5)).wait(), 0s);
}

TEST(Reload, AnUnchangedBusKeepsItsPortQueueAndCache) {
  const std::string before = FakeSite::one_device("cache = '1h'");
  FakeSite site(before);
  site.ask(1, read_holding(0, 5));
  const auto under_way = site.send(site.connect(), 1, read_holding(500, 125));
  site.run_for(50ms);
  site.configure(second_bus + before + "[[device]]\nname = 'new'\nbus = 'a'\nslave = 2\n");
  EXPECT_EQ(site.ask(1, read_holding(0, 5)).wait(), 0s);
  EXPECT_EQ(site.ask(2, read_holding(0, 5)).reply, patterned(2, 0, 5));
  EXPECT_EQ(under_way->reply, patterned(1, 500, 125));
  EXPECT_EQ(site.line(1).openings, 1U);
}

TEST(Reload, ANewBaudRateTakesEffectAfterTheExchangeOnTheLine) {
  FakeSite site(FakeSite::one_device());
  const auto under_way = site.send(site.connect(), 1, write_holding(0, {1}));
  site.run_for(10ms);
  site.configure(FakeSite::one_device("", "baud = 19200"));
  site.run_for(1s);
  EXPECT_EQ(under_way->reply, hex("10 0000 0001"));
  EXPECT_EQ(site.line().openings, 2U);
}

TEST(Reload, ARemovedBusAnswersEveryoneWhoWasWaiting) {
  FakeSite site(FakeSite::one_device("cache = '1s'"));
  const std::vector answers{site.send(site.connect(), 1, read_holding(0, 125)),
                            site.send(site.connect(), 1, read_holding(500, 1))};
  site.run_for(50ms);
  site.configure(second_bus);
  for (const auto& answer : answers) {
    EXPECT_EQ(answer->reply, hex("83 0A"));
    EXPECT_EQ(answer->times, 1);
  }
}

TEST(Reload, ALateReplyIsStillRecognisedAfterItsPortIsRenamed) {
  FakeSite site(FakeSite::one_device());
  site.send(site.connect(), 1, read_holding(100, 2));
  site.run_for(15ms);
  site.configure(second_bus + "[[device]]\nname = 'one'\nslave = 1\n");
  site.device().latency = 100ms;
  site.line().say(rtu_frame(1, patterned(1, 100, 2)), site.now + 30ms);
  EXPECT_EQ(site.ask(1, read_holding(200, 2)).reply, patterned(1, 200, 2));
}

TEST(Reload, AShorterCacheAgeAppliesAtOnce) {
  FakeSite site(FakeSite::one_device("cache = '1h'"));
  site.ask(1, read_holding(0, 5));
  site.configure(FakeSite::one_device());
  EXPECT_GT(site.ask(1, read_holding(0, 5)).wait(), 0s);
}

}  // namespace
}  // namespace modmux
