// Tests the recorded history, and the load figures that are derived from it.
#include <utility>

#include "tests/web/fake_api.hpp"

namespace modmux::web {
namespace {

using HistoryApi = FakeApi;

constexpr const char* meter = "/api/v1/devices/meter/history";
constexpr const char* roof = "/api/v1/buses/roof/history";

TEST_F(HistoryApi, KeepsNumericValuesWithGapsWhereTheyWereStaleOrNotSampled) {
  image.set(0, {2300});
  step();
  set_stale(true);
  step();
  set_stale(false);
  image.set(0, {2393});
  step(3 * History::step);
  EXPECT_EQ(at(meter, "/series"), R"({"voltage":[230,null,null,null,239.3]})");
}

TEST_F(HistoryApi, KeepsALimitedNumberOfSteps) {
  for (std::size_t count = 0; count < History::length + 10; ++count) step();
  EXPECT_EQ(history.of(device()).headline.at(0).size(), History::length);
  step(24h);
  EXPECT_EQ(history.of(bus()).load.size(), History::length);
}

TEST_F(HistoryApi, ForgetsRemovedDevicesAndChangedProfiles) {
  step();
  const auto devices = std::exchange(state.devices, {});
  step();
  state.devices = devices;
  step();
  EXPECT_EQ(at(meter, "/series"), R"({"voltage":[0]})");
  device().values = Values(builtin_profile("waaree"), {});
  EXPECT_EQ(at(meter, "/series"), "{}");
  step();
  EXPECT_EQ(at(meter, "/series/ac_power"), "[null]");
}

TEST_F(HistoryApi, LoadAndFailuresAreDifferencesThatSurviveAReplacedBus) {
  step();
  bus().busy = 2s;
  bus().failures = {{"timeout", 3}, {"crc", 1}};
  step();
  bus().busy = 9s;
  step();
  bus().busy = 1s;
  bus().failures = {{"timeout", 1}};
  step();
  EXPECT_EQ(at(roof, "/series"), R"({"load":[0.4,1,0.2],"failures":[4,0,1]})");
}

TEST_F(HistoryApi, AClientsLoadAndShareFollowItsRecentUseNotItsTotal) {
  state.clients = {{.id = 1, .line_time = 1h}, {.id = 2}};
  for (int count = 0; count < 20; ++count) {
    state.clients[0].line_time += 500ms;
    state.clients[1].line_time += 1500ms;
    bus().busy += 2500ms;
    step();
  }
  EXPECT_EQ(at("/api/v1/status", "/buses/0/load"), "0.5");
  EXPECT_EQ(at("/api/v1/status", "/clients/0/load"), "0.1");
  EXPECT_EQ(at("/api/v1/status", "/clients/1/share"), "0.75");
}

}  // namespace
}  // namespace modmux::web
