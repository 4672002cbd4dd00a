// Tests how decoded values appear in the JSON API and in the metrics.
#include <cmath>

#include "tests/web/fake_api.hpp"

namespace modmux::web {
namespace {

constexpr const char* meter_path = "/api/v1/devices/meter";

TEST(Json, NumbersPrintInTheirShortestFormAndInvalidTextIsReplaced) {
  EXPECT_EQ(to_text(json::array{239.3, 45000.0, -0.001, 4294967295.0, std::nan(""), 7}),
            "[239.3,45000,-0.001,4294967295,null,7]\n");
  EXPECT_EQ(to_text(json::object{{"\"\xFF", "\\\n"}, {"b", false}}), "{\"\\\"\uFFFD\":\"\\\\\uFFFD\",\"b\":false}\n");
}

using ValuesApi = FakeApi;

TEST_F(ValuesApi, ANumberHasItsRegisterUnitAndAge) {
  image.set(0, {2393});
  state.now += 412ms;
  EXPECT_EQ(text("/api/v1/devices/meter/values/voltage"),
            R"({"label":"Voltage","group":"All","table":"holding","address":0,"value":239.3,"unit":"V",)"
            R"("decimals":1,"quality":"good","age_ms":412,"type":"u16","registers":[0],"scale":0.1})"
            "\n");
}

TEST_F(ValuesApi, EachKindOfPointHasItsOwnFields) {
  image.set(1, {100, 3, 5, 2}).set("serial", "AB12");
  EXPECT_EQ(at(meter_path, "/values/mode/value"), "3");
  EXPECT_EQ(at(meter_path, "/values/mode/text"), R"("Fault")");
  EXPECT_EQ(at(meter_path, "/values/errors/value"), "5");
  EXPECT_EQ(at(meter_path, "/values/errors/flags"), R"(["Too hot","Fan stuck"])");
  EXPECT_EQ(at(meter_path, "/values/relay/value"), "true");
  EXPECT_EQ(at(meter_path, "/values/serial/value"), R"("AB12")");
  EXPECT_EQ(at(meter_path, "/values/doubled/value"), "200");
  EXPECT_EQ(at(meter_path, "/values/doubled/address"), "null");
  EXPECT_EQ(at(meter_path, "/values/reset/write_only"), "true");
}

TEST_F(ValuesApi, AnUnreadDeviceHasNullValues) {
  device().values = Values(profile, {});
  EXPECT_EQ(at(meter_path, "/values/mode/value"), "null");
  EXPECT_EQ(at(meter_path, "/values/mode/text"), "null");
  EXPECT_EQ(at(meter_path, "/values/mode/age_ms"), "null");
  EXPECT_EQ(at(meter_path, "/values/mode/quality"), R"("unavailable")");
}

TEST_F(ValuesApi, OnlyActiveAlarmsAreListed) {
  EXPECT_EQ(at("/api/v1/devices", "/devices/0/alarms"), "[]");
  image.set(2, {3, 4});
  set_stale(true);
  EXPECT_EQ(at("/api/v1/devices", "/devices/0/alarms"), R"([{"id":"mode","text":"Mode: Fault","quality":"stale"},)"
                                                        R"({"id":"errors","text":"Fan stuck","quality":"stale"}])");
}

TEST_F(ValuesApi, AFailedProfileRequirementShowsAsTheNotice) {
  EXPECT_EQ(at(meter_path, "/notice"), "null");
  image.set("layout", 2.0);
  device().values = Values(profile, image.samples());
  EXPECT_EQ(at(meter_path, "/notice"), R"("Another layout.")");
  EXPECT_EQ(at(meter_path, "/headline/voltage/value"), "null");
}

TEST_F(ValuesApi, ADeviceWithoutAProfileHasUnitIdsButNoValues) {
  device().values.reset();
  step();
  EXPECT_EQ(at(meter_path, "/unit"), "3");
  EXPECT_EQ(at(meter_path, "/units"), "[3,4]");
  EXPECT_EQ(at(meter_path, "/values"), "{}");
  EXPECT_EQ(at("/api/v1/devices/meter/history", "/series"), "{}");
  EXPECT_EQ(routes.get("/api/v1/devices/meter/values/voltage").status, 404);
}

using Metrics = FakeApi;

TEST_F(Metrics, OnlyGoodNumbersHaveASample) {
  image.set(0, {2393, 0xFFFF, 3, 5});
  const std::string metrics = text("/metrics");
  EXPECT_THAT(metrics, HasSubstr("\nmodmux_device_value{device=\"meter\",point=\"voltage\",unit=\"V\"} 239.3\n"));
  EXPECT_THAT(metrics, HasSubstr("\nmodmux_device_alarms{device=\"meter\"} 3\n"));
  EXPECT_THAT(metrics, Not(HasSubstr("point=\"power\"")));
  EXPECT_THAT(metrics, Not(HasSubstr("point=\"serial\"")));
  set_stale(true);
  EXPECT_THAT(text("/metrics"), Not(HasSubstr("modmux_device_value{")));
  EXPECT_THAT(text("/metrics"), Not(HasSubstr("modmux_device_alarms{")));
}

TEST_F(Metrics, HistogramsAreCumulative) {
  for (const Duration time : {250ms, 500ms, 8000ms}) bus().exchange_time.add(time);
  const std::string metrics = text("/metrics");
  for (const char* sample :
       {R"(bucket{bus="roof",le="0.1"} 0)", R"(bucket{bus="roof",le="0.25"} 1)", R"(bucket{bus="roof",le="5"} 2)",
        R"(bucket{bus="roof",le="+Inf"} 3)", R"(sum{bus="roof"} 8.75)", R"(count{bus="roof"} 3)"}) {
    EXPECT_THAT(metrics, HasSubstr(std::string("\nmodmux_bus_exchange_seconds_") + sample + '\n'));
  }
}

TEST_F(Metrics, LabelsAreEscaped) {
  bus().name = "a\"\\\n\xC0";
  bus().failures = {{"timeout", 12}};
  EXPECT_THAT(text("/metrics"),
              HasSubstr("\nmodmux_bus_failures_total{bus=\"a\\\"\\\\\uFFFD\uFFFD\",cause=\"timeout\"} 12\n"));
}

TEST(ValueChanges, NameThePointsWhoseValueOrQualityHasChanged) {
  const auto profile = profile_from(meter_profile);
  const auto values_of = [&](std::uint16_t power, bool stale) {
    Reading reading{{Table::holding, 0, 12}, std::vector<std::uint16_t>(12)};
    reading.values[1] = power;
    return Values(profile, {{std::make_shared<Reading>(reading), stale}});
  };
  const std::vector<std::size_t> points{*profile->find_point("voltage"), *profile->find_point("doubled")};
  EXPECT_EQ(values_of(5, false).changes_since(values_of(5, false), points), std::vector<std::size_t>{});
  EXPECT_EQ(values_of(6, false).changes_since(values_of(5, false), points), std::vector{points[1]});
  EXPECT_EQ(values_of(5, true).changes_since(values_of(5, false), points), points);
}

}  // namespace
}  // namespace modmux::web
