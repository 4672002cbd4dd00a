// Tests a bus with `listen_only`, which serves clients from what it overhears of another master's exchanges.
#include <gmock/gmock.h>

#include "tests/simulation/fake_site.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"

namespace modmux {
namespace {

// A site whose bus only listens. On destruction it checks that the gateway has sent nothing.
struct TappedLine {
  explicit TappedLine(const std::string& device_keys = "cache = '2s'")
      : site(FakeSite::one_device(device_keys, "listen_only = true")) {
    site.run_for(1ms);
  }
  TappedLine(const TappedLine&) = delete;
  TappedLine& operator=(const TappedLine&) = delete;
  ~TappedLine() { EXPECT_TRUE(site.line().requests.empty()); }

  void overhear(const Bytes& request, Duration until_next = 100ms) {
    site.line().foreign_request(1, request, site.now);
    site.run_for(until_next);
  }
  Bytes read(unsigned start, unsigned count) { return site.ask(1, read_holding(start, count)).reply; }

  FakeSite site;
};

TEST(Tap, OverheardDataServesReadsUntilItExpires) {
  TappedLine tap;
  tap.overhear(read_holding(0, 10));
  tap.overhear(read_holding(10, 4));
  EXPECT_EQ(tap.read(4, 2), patterned(1, 4, 2));
  EXPECT_EQ(tap.read(8, 4), patterned(1, 8, 4));
  EXPECT_EQ(tap.read(12, 4), hex("83 0B"));
  EXPECT_EQ(tap.site.ask(1, write_holding(0, {1})).reply, hex("90 01"));
  EXPECT_EQ(tap.site.ask(1, hex("11")).reply, hex("91 0B"));
  tap.site.run_for(2s);
  EXPECT_EQ(tap.read(4, 2), hex("83 0B"));
}

TEST(Tap, AnOverheardWriteLeavesOtherRegistersCached) {
  for (const Bytes& write : {write_holding(4, {5}), hex("06 0004 0005")}) {
    TappedLine tap("cache = '2s'\nsettle = '500ms'");
    for (int round = 0; round < 2; ++round) {
      tap.overhear(read_holding(0, 10));
      if (round == 0) tap.overhear(write);
      EXPECT_EQ(tap.read(0, 4), patterned(1, 0, 4));
      EXPECT_EQ(tap.read(5, 5), patterned(1, 5, 5));
      EXPECT_EQ(tap.read(3, 2), hex("83 0B")) << "also from a read within `settle`";
    }
    tap.site.run_for(500ms);
    tap.overhear(read_holding(0, 10));
    EXPECT_EQ(tap.read(4, 1), hex("03 02 0005"));
  }
}

TEST(Tap, AnOverheardWriteDropsWhatIsCached) {
  for (const Bytes& write : {write_holding(0, {5}), hex("06 0000 0005"), hex("41 00")}) {
    TappedLine tap;
    tap.overhear(read_holding(0, 10));
    tap.overhear(write);
    EXPECT_EQ(tap.read(0, 1), hex("83 0B")) << to_hex(write);
    tap.overhear(read_holding(0, 10));
    EXPECT_EQ(tap.read(1, 1), patterned(1, 1, 1)) << to_hex(write);
  }
}

TEST(Tap, DoubtEndsAtAReplyOfAnotherSizeOrByTime) {
  for (const bool has_other_size : {true, false}) {
    TappedLine tap;
    tap.site.device().spoil_next(1, sim::Fault::lost);
    tap.overhear(read_holding(0, 10));
    tap.overhear(read_holding(100, 10));
    EXPECT_EQ(tap.read(100, 10), hex("83 0B"));
    EXPECT_EQ(tap.read(0, 10), hex("83 0B"));
    for (unsigned n = 0; n < (has_other_size ? 1 : 60); ++n)
      tap.overhear(read_holding(200 + n % 2, has_other_size ? 4 : 10));
    tap.overhear(read_holding(100, 10));
    EXPECT_EQ(tap.read(100, 10), patterned(1, 100, 10));
  }
}

TEST(Tap, AReplyToAGarbledRequestIsNotPairedWithAnEarlierRequest) {
  TappedLine tap;
  tap.site.device().spoil_next(1, sim::Fault::lost);
  tap.overhear(read_holding(0, 2));
  Bytes garbled = rtu_frame(1, read_holding(50, 2));
  garbled[3] ^= 1U;
  tap.site.line().say(garbled + rtu_frame(1, patterned(1, 50, 2)), tap.site.now);
  tap.site.run_for(200ms);
  EXPECT_EQ(tap.read(0, 2), hex("83 0B"));
}

TEST(Tap, AProfileIsDecodedAndTheDeviceGoesOfflineAndReturns) {
  TappedLine tap("profile = 'goodwe-et'\nsunspec_unit = 126");
  const auto state = [&] { return status_of(tap.site.gateway, tap.site.now).devices.front().state; };
  tap.site.device().live = [](Table /*table*/, unsigned /*address*/) -> std::uint16_t { return 7; };
  EXPECT_EQ(state(), "unknown");
  tap.overhear(read_holding(35100, 125), 400ms);
  const Values values = *status_of(tap.site.gateway, tap.site.now).devices.front().values;
  EXPECT_EQ(good_number(values[*values.profile().find_point("pv1_voltage")]), 0.7);
  EXPECT_FALSE(exception_in(tap.site.ask(126, read_holding(40070, 50)).reply));
  tap.site.run_for(2s);
  EXPECT_EQ(tap.site.ask(126, read_holding(40070, 50)).reply, hex("83 0B"));
  tap.site.device().awake = false;
  for (int n = 0; n < 12; ++n) tap.overhear(read_holding(35100, 125), 1s);
  EXPECT_EQ(state(), "offline");
  tap.site.device().awake = true;
  tap.overhear(read_holding(35100, 125), 1s);
  EXPECT_EQ(state(), "online");
}

TEST(Tap, NoWrongAnswerOnAFaultyLine) {
  unsigned served = 0;
  unsigned asked = 0;
  for (unsigned seed = 0; seed < 100; ++seed) {
    Chance chance(seed);
    TappedLine tap;
    tap.site.line().adapter.burst = chance.one_of<Duration>({2ms, 16ms});
    tap.site.device().fault = [&](Bytes frame) {
      if (!chance.percent(10)) return sim::Transmission{std::move(frame)};
      const auto fault = static_cast<sim::Fault>(chance.below(sim::fault_names.size()));
      return sim::spoil(std::move(frame), fault, chance.below(0x10000), chance.up_to(600ms));
    };
    for (int n = 0; n < 200; ++n, ++asked) {
      const Range range{Table::holding, 20 * chance.below(30), chance.one_of({2U, 2U, 2U, 10U})};
      if (chance.percent(2)) tap.site.line().say(chance.bytes(chance.between(1, 20)), tap.site.now);
      tap.overhear(read_request(range), 120ms);
      const Bytes answer = tap.read(range.start, range.count);
      ASSERT_THAT(answer, testing::AnyOf(patterned(1, range.start, range.count), hex("83 0B"))) << "seed " << seed;
      served += exception_in(answer) ? 0U : 1U;
    }
  }
  EXPECT_GT(served, asked * 2 / 3);
}

// The addresses are chosen so that, for slave 4, the frame of `next` begins with a valid reply to `missed`.
TEST(Tap, ARequestThatLooksLikeTheMissingReplyIsNotTakenForIt) {
  for (const auto& [missed, next] : {std::pair(Range{Table::holding, 10, 1}, Range{Table::holding, 688, 1}),
                                     {{Table::coil, 0, 24}, {Table::coil, 0x355, 8}}}) {
    TappedLine tap("[[device]]\nname = 'four'\nslave = 4\ncache = '2s'");
    for (const Range range : {next, missed, next}) {
      tap.site.device(4).awake = range != missed;
      tap.site.line().foreign_request(4, read_request(range), tap.site.now);
      tap.site.run_for(300ms);
    }
    EXPECT_EQ(exception_in(tap.site.ask(4, read_request(missed)).reply), Exception::no_reply) << to_string(missed);
    EXPECT_EQ(tap.site.ask(4, read_request(next)).reply, patterned(4, next.start, next.count, next.table));
  }
}

}  // namespace
}  // namespace modmux
