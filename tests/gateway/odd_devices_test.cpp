// Tests devices that sit at address 0, accept only one write function or send stray bytes after their replies, and
// servers that keep closing the connection.
#include <gtest/gtest.h>

#include "config/site/loader.hpp"
#include "tests/gateway/site_helpers.hpp"

namespace modmux {
namespace {

// The first error message that loading this configuration gives, or an empty string.
std::string first_problem_in(const std::string& toml) {
  const Problems problems = load_settings(toml, "site.toml").problems;
  return problems.empty() ? "" : problems.front().message;
}

TEST(AddressZero, ADeviceThereIsReadAndWrittenAndItsWritesClearItsNeighboursCaches) {
  FakeSite site(FakeSite::one_device("cache = '1h'") + slaves(0, 0));
  site.ask(1, read_holding(0, 2));
  EXPECT_EQ(site.ask(0, read_holding(0, 18)).reply, patterned(0, 0, 18));
  EXPECT_EQ(site.ask(1, read_holding(0, 2)).wait(), 0s);
  EXPECT_EQ(site.ask(0, write_holding(5, {1})).reply, hex("10 0005 0001"));
  EXPECT_GT(site.ask(1, read_holding(0, 2)).wait(), 0s);
}

TEST(AddressZero, ADeviceThereIsRejectedIfTheBusBroadcastsOrItWouldBypassReadOnly) {
  const std::string zero = slaves(0, 0) + "unit = 9\n";
  EXPECT_NE(first_problem_in(FakeSite::one_device("", "broadcast = true") + zero).find("broadcast address"),
            std::string::npos);
  EXPECT_NE(first_problem_in(FakeSite::one_device("read_only = true") + zero).find("make 'd0' read_only"),
            std::string::npos);
  EXPECT_EQ(first_problem_in(FakeSite::one_device("read_only = true") + zero + "read_only = true"), "");
}

TEST(AddressZero, AClientWithoutTransactionIdsGetsNoAnswerForUnitZero) {
  for (const char* keys : {"", "broadcast = true"}) {
    FakeSite site("[[listener]]\nlisten = '0.0.0.0:502'\nprotocol = 'rtu-over-tcp'\nread_only = true\n" +
                  FakeSite::one_device("", keys));
    const auto client = site.connect();
    Session session(rtu_framing);
    session.receive(
        rtu_frame(0, write_holding(5, {1})) + rtu_frame(0, read_holding(0, 1)) + rtu_frame(7, read_holding(0, 1)),
        site.now);
    site.gateway.serve(session, client, site.now);
    EXPECT_EQ(copy_of(session.output()), rtu_frame(7, hex("83 0A")));
  }
}

TEST(AddressZero, AWriteFileRecordRequestCanBeBroadcast) {
  FakeSite site(FakeSite::one_device("", "broadcast = true"));
  const Bytes request = hex("15 09 06 0004 0007 0001 06AF");
  EXPECT_EQ(site.ask(0, request).reply, request);
  EXPECT_EQ(requests_on_line(site), std::vector<Bytes>{request});
}

TEST(WriteFunction, AWriteOfOneRegisterAndItsReplyAreConverted) {
  const Bytes single = hex("06 0005 002A");
  for (const bool takes_16 : {true, false}) {
    FakeSite site(FakeSite::one_device(
        fmt::format("write_function = {}\nmap = [{{ start = 5, count = 1, target = 700 }}]", takes_16 ? 16 : 6),
        "echo = false"));
    const Bytes asked = takes_16 ? single : write_holding(5, {42});
    const Bytes sent = takes_16 ? write_holding(700, {42}) : hex("06 02BC 002A");
    EXPECT_EQ(site.ask(1, asked).reply, *acknowledgement_of(asked));
    site.device().canned[sent] = exception_reply(sent[0], Exception::illegal_value);
    EXPECT_EQ(site.ask(1, asked).reply, exception_reply(asked[0], Exception::illegal_value));
    site.device().awake = false;
    EXPECT_EQ(site.ask(1, asked).reply, exception_reply(asked[0], Exception::no_reply));
    EXPECT_EQ(requests_on_line(site), std::vector<Bytes>(3, sent));
  }
}

TEST(WriteFunction, AWriteThatWouldHaveToBeSplitIsRefusedAndCoilWritesAreUnchanged) {
  FakeSite site(FakeSite::one_device("write_function = 6"));
  EXPECT_EQ(site.ask(1, write_holding(5, {1, 2})).reply, hex("90 03"));
  EXPECT_EQ(site.ask(1, hex("0F 0000 0001 01 01")).reply, hex("0F 0000 0001"));
  EXPECT_EQ(site.line().requests.size(), 1U);
}

TEST(StrayBytes, BytesAfterAServersRepliesCauseNoRetryAndNoAdviceToChangeProtocol) {
  for (const std::size_t size : {1U, 4U, 5U, 7U, 40U, 512U}) {
    const CapturedLog log;
    FakeSite site("[[bus]]\nname = 'a'\nport = 'tcp://far:502'\nbaud = 1000000\n" + slaves(1, 2));
    site.device(2).awake = false;
    site.device().fault = [size](Bytes frame) {
      // The MBAP header always gives a length of 6, whatever the size of the reply.
      put_word(frame, 4, 6);
      return sim::Transmission{frame + Bytes(size) + (size == 40 ? bytes_of_text("192.0.2.7") : Bytes{})};
    };
    for (unsigned n = 0; n < 150; ++n) {
      ASSERT_EQ(site.ask(1, read_holding(n, 24)).reply, patterned(1, n, 24)) << size;
      ASSERT_EQ(site.ask(1, hex("06 1000 0001")).reply, hex("06 1000 0001")) << size;
      if (n == 100) site.ask(2, read_holding(0, 1));
    }
    EXPECT_EQ(site.line().count_of(read_holding(0, 1)) + 300, site.line().requests.size()) << size;
    EXPECT_EQ(log.count_of("rtu-over-tcp"), 0U) << size;
  }
}

TEST(BackOff, AServerThatClosesEveryConnectionIsRetriedLessAndLessOftenButARequestDoesNotWaitForTheBackOff) {
  for (const Duration connection_lifetime : {10ms, 2000ms}) {
    FakeSite site("[[bus]]\nname = 'a'\nport = 'tcp://far:502'\n" + slaves(1, 1));
    const auto close_next_connection = [&] {
      const unsigned before = site.line().openings;
      site.run_until([&] { return site.line().openings > before; });
      site.run_for(connection_lifetime);
      site.line().unplug(site.now);
      site.line().plugged = true;
    };
    const Time began = site.now;
    for (int count = 0; count < 3; ++count) close_next_connection();
    EXPECT_LT(site.now - began, 15s);
    while (site.now - began < 1h) close_next_connection();
    EXPECT_LT(site.line().openings, 70U);
    if (connection_lifetime < 1s) site.run_for(1min);
    EXPECT_EQ(site.ask(1, read_holding(0, 1)).reply, patterned(1, 0, 1));
  }
}

}  // namespace
}  // namespace modmux
