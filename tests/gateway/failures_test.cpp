// Tests rule 5 of docs/guarantees.md: every failure has a cause, is counted once, and is logged with its client.
#include <gtest/gtest.h>

#include "tests/gateway/inverter_site.hpp"
#include "tests/gateway/site_helpers.hpp"

namespace modmux {
namespace {

std::map<std::string_view, std::uint64_t> failure_counts_by_cause(FakeSite& site) {
  Status status = status_of(site.gateway, site.now);
  std::map<std::string_view, std::uint64_t> counts;
  for (const auto& list : {status.refusals, status.buses[0].failures}) {
    for (const Count& count : list) {
      if (count.value > 0) counts[count.name] += count.value;
    }
  }
  return counts;
}

TEST(Failures, EachIsCountedOnceAndLoggedWithItsClientUnitRangeAndCause) {
  struct Case {
    std::uint8_t unit;
    Bytes request;
    std::string_view cause;
    std::string line;
  };
  const std::vector<Case> cases{
      {77, read_holding(0, 2), "unknown_unit", "read holding 0-1 on unit 77: refused with exception 0A"},
      {1, hex("03 0000 0000"), "invalid_request", "function 0x03 on unit 1: refused with exception 03"},
      {1, read_holding(900, 2), "timeout", "read holding 900-901 on unit 1: failed with exception 0B"},
      {1, hex("07"), "device_exception", "function 0x07 on unit 1: failed with exception 01"},
      {126, read_holding(0, 2), "outside_map", "read holding 0-1 on unit 126: refused with exception 02"},
      {126, write_holding(40000, {1}), "read_only", "write holding 40000 on unit 126: refused with exception 01"}};
  for (const Case& each : cases) {
    InverterSite site("poll = 'off'\nsunspec_unit = 126");
    site.device().ignores = [](ByteView request) { return read_range(request) && word_at(request, 1) == 900; };
    const CapturedLog log;
    log::set_level(LogLevel::debug);
    site.ask(each.unit, each.request);
    EXPECT_EQ(failure_counts_by_cause(site), (std::map<std::string_view, std::uint64_t>{{each.cause, 1}}));
    EXPECT_GE(log.count_of("client 192.0.2.7:4000: " + each.line), 1U) << each.line;
  }
}

TEST(Failures, ASunspecViewOfADeadDeviceCountsEachReadOnceAndRecoversWithTheDevice) {
  InverterSite site("poll = 'off'\nsunspec_unit = 126");
  // A SunSpec map begins with the constant "SunS", which needs no read of the device.
  const Bytes marker = read_holding(40000, 2);
  for (const Bytes& read : {marker, read_holding(40070, 40)}) ASSERT_FALSE(exception_in(site.ask(126, read).reply));
  site.device().awake = false;
  site.run_for(1min);
  std::uint64_t asked = 0;
  for (; !site.line().bus().health(1).is_offline(); ++asked) site.ask(126, read_holding(40070, 40));
  for (int i = 0; i < 20; ++i, ++asked) EXPECT_EQ(site.ask(126, marker).reply, hex("83 0B"));
  EXPECT_EQ(failures(site, Failure::timeout) + failures(site, Failure::offline), asked);
  site.device().awake = true;
  site.run_for(5s);
  EXPECT_EQ(site.ask(126, marker).reply, hex("03 04 5375 6E53"));
}

TEST(Failures, ReadsOfClientsThatStoppedSendingGoLastAndAreCountedWhenTheyExpire) {
  const CapturedLog log;
  FakeSite site(FakeSite::one_device());
  site.device().latency = 300ms;
  std::vector<std::shared_ptr<Received>> closed;
  for (unsigned n = 0; n < 30; ++n) {
    const auto client = site.connect();
    closed.push_back(site.send(client, 1, read_holding(n, 2)));
    client->session.end_of_input();
    site.gateway.serve(client->session, client, site.now);
  }
  site.run_for(10ms);
  EXPECT_LT(site.ask(1, read_holding(500, 2)).wait(), 700ms);
  site.run_for(10s);
  EXPECT_EQ(closed[5]->reply, patterned(1, 5, 2)) << "it may have closed only its sending half";
  EXPECT_EQ(closed.back()->reply, hex("83 06"));
  EXPECT_EQ(failures(site, Failure::client_gone), 15U);
  EXPECT_EQ(log.count_of("`max_wait`"), 1U);
}

}  // namespace
}  // namespace modmux
