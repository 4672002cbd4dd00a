// Checks every built-in profile's discovery message against what Home Assistant accepts.
#include "gateway/mqtt/discovery.hpp"

#include <gmock/gmock.h>

#include <boost/json/parse.hpp>

#include "config/profile/profile_library.hpp"
#include "gateway/base/json.hpp"

namespace modmux::mqtt {
namespace {

using Words = std::set<std::string>;

// The units and state classes that Home Assistant allows for a device class. "" stands for none.
struct SensorClass {
  Words units;
  Words state_classes{"", "measurement"};
};

const std::map<std::string, SensorClass> sensor_classes{
    {"energy", {{"Wh", "kWh", "MWh"}, {"total", "total_increasing"}}},
    {"energy_storage", {{"Wh", "kWh", "MWh"}}},
    {"power", {{"mW", "W", "kW", "MW"}}},
    {"apparent_power", {{"mVA", "VA", "kVA"}}},
    {"reactive_power", {{"mvar", "var", "kvar"}}},
    {"voltage", {{"mV", "V", "kV"}}},
    {"current", {{"mA", "A"}}},
    {"frequency", {{"mHz", "Hz", "kHz"}}},
    {"power_factor", {{"%", ""}}},
    {"battery", {{"%"}}},
    {"humidity", {{"%"}}},
    {"temperature", {{"°C", "°F", "K"}}},
    {"duration", {{"d", "h", "min", "s", "ms"}, {"", "measurement", "total", "total_increasing"}}},
    {"enum", {{""}, {""}}}};

std::string text_at(const json::object& component, std::string_view key) {
  return component.contains(key) ? component.at(key).as_string().c_str() : "";
}

void check_sensor(const json::object& sensor, const Point& point) {
  const std::string device_class = text_at(sensor, "device_class");
  EXPECT_EQ(sensor.contains("options"), device_class == "enum");
  if (!point.device_class.empty()) {
    EXPECT_EQ(device_class, point.device_class);
  }
  if (point.counter != Counter::none) {
    EXPECT_EQ(text_at(sensor, "state_class"), point.counter == Counter::total ? "total" : "total_increasing");
  }
  if (device_class.empty()) {
    EXPECT_FALSE(Words({"W", "kW", "V", "A", "Hz", "°C", "VA", "var"}).contains(point.unit));
    EXPECT_FALSE(point.counter != Counter::none && sensor_classes.at("energy").units.contains(point.unit));
    return;
  }
  EXPECT_THAT(sensor_classes.at(device_class).units, testing::Contains(text_at(sensor, "unit_of_measurement")));
  EXPECT_THAT(sensor_classes.at(device_class).state_classes, testing::Contains(text_at(sensor, "state_class")));
}

void check_control(const json::object& control) {
  const std::string platform = text_at(control, "platform");
  EXPECT_THAT(Words({"number", "select", "switch"}), testing::Contains(platform));
  if (platform == "number") {
    EXPECT_LT(control.at("min").to_number<double>(), control.at("max").to_number<double>());
    EXPECT_GE(control.at("step").to_number<double>(), 0.001);
  }
  EXPECT_EQ(control.contains("options") && !control.at("options").as_array().empty(), platform == "select");
}

json::value discovery_of(const std::shared_ptr<const Profile>& profile, bool is_writable) {
  Description device{"roof/left", profile};
  for (const Point& point : profile->points) {
    if (point.setting && is_writable) device.writable[point.id] = std::nullopt;
  }
  return json::parse(discovery_payload({}, device));
}

void check_components(const Profile& profile, const json::object& components) {
  Words unique_ids;
  for (const auto& [key, component] : components)
    EXPECT_TRUE(unique_ids.insert(text_at(component.as_object(), "unique_id")).second);
  for (const std::size_t index : profile.shown) {
    const Point& point = profile.points[index];
    SCOPED_TRACE(profile.name + " " + point.id);
    EXPECT_EQ(components.contains(point.id), !point.write_only);
    if (point.write_only) continue;
    const json::object& component = components.at(point.id).as_object();
    if (text_at(component, "platform") == "sensor") check_sensor(component, point);
    const bool is_prominent = point.counter != Counter::none || std::ranges::count(profile.headline, index) != 0;
    EXPECT_EQ(component.contains("enabled_by_default"), !is_prominent);
    EXPECT_FALSE(component.contains("command_topic"));
  }
}

TEST(MqttDiscovery, EveryBuiltInPointHasAClassThatFitsItsUnit) {
  Problems none;
  const auto profiles = builtin_profiles(none);
  ASSERT_GE(profiles.size(), 10U);
  for (const auto& profile : profiles) {
    const json::value message = discovery_of(profile, false);
    EXPECT_EQ(message.at("availability_mode"), "all");
    EXPECT_EQ(message.at_pointer("/availability/1/topic"), "modmux/roof%2Fleft/status");
    check_components(*profile, message.at("components").as_object());
  }
}

TEST(MqttDiscovery, EveryBuiltInSettingCanBeAControl) {
  Problems none;
  std::size_t controls = 0;
  for (const auto& profile : builtin_profiles(none)) {
    const json::value message = discovery_of(profile, true);
    for (const Point& point : profile->points) {
      if (!point.setting) continue;
      SCOPED_TRACE(profile->name + " " + point.id);
      check_control(message.at("components").at(point.id).as_object());
      ++controls;
    }
  }
  EXPECT_GT(controls, 40U);
}

}  // namespace
}  // namespace modmux::mqtt
