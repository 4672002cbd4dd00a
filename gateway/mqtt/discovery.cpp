#include "gateway/mqtt/discovery.hpp"

#include <fmt/core.h>

#include <cassert>
#include <set>

#include "gateway/base/json.hpp"
#include "gateway/mqtt/topics.hpp"
#include "protocol/base/text.hpp"

namespace modmux::mqtt {
namespace {

// The keys of the components that the gateway adds. They cannot clash, since no point's id begins with an underscore.
constexpr const char* online_key = "_online";
constexpr const char* alarm_key = "_alarm";
constexpr const char* alarms_key = "_alarms";

// A Home Assistant device class and its units. With any other unit, Home Assistant does not create the entity.
struct ClassUnits {
  std::string_view device_class;
  std::string_view units;  // Each unit is followed by a space, so a second space allows the empty unit.
};

// The classes that follow from the unit alone. "duration" must stay last, for class_of_quantity().
constexpr auto classes_by_unit = std::to_array<ClassUnits>({{"power", "mW W kW MW "},
                                                            {"apparent_power", "VA kVA "},
                                                            {"reactive_power", "var kvar "},
                                                            {"voltage", "mV V kV "},
                                                            {"current", "mA A "},
                                                            {"frequency", "Hz kHz "},
                                                            {"temperature", "°C °F K "},
                                                            {"duration", "d h min s ms "}});
// The classes that apply only if the profile states them, because their units are ambiguous.
constexpr auto stated_classes = std::to_array<ClassUnits>(
    {{"battery", "% "}, {"humidity", "% "}, {"power_factor", "%  "}, {"energy_storage", "Wh kWh MWh "}});

// Whether the point's unit is one of `units`. A unit with a space in it could match two neighbours, so it never counts.
bool has_unit(std::string_view units, const Point& point) {
  return point.unit.find(' ') == std::string::npos &&
         fmt::format(" {}", units).find(fmt::format(" {} ", point.unit)) != std::string::npos;
}

bool is_energy(const Point& point) { return has_unit("Wh kWh MWh ", point); }

// Returns the Home Assistant device class of a numeric point, or "" if none fits.
std::string_view class_of_quantity(const Point& point) {
  if (point.counter != Counter::none)
    return is_energy(point) ? "energy" : has_unit(classes_by_unit.back().units, point) ? "duration" : "";
  for (const auto& [device_class, units] : stated_classes) {
    if (point.device_class == device_class && has_unit(units, point)) return device_class;
  }
  const auto* found =
      std::ranges::find_if(classes_by_unit, [&](const ClassUnits& each) { return has_unit(each.units, point); });
  return found == classes_by_unit.end() ? "" : found->device_class;
}

// Whether the point comes from a block of live readings, as opposed to settings or fixed data.
bool is_measured(const Profile& profile, const Point& point) {
  return std::ranges::any_of(point.needs,
                             [&](Range need) { return profile.block_containing(need)->kind == BlockKind::live; });
}

// The distinct texts of an enumeration. With `only_settable`, only those of codes that may be written.
std::vector<std::string> options_of(const Point& point, bool only_settable) {
  assert(point.enumeration && (!only_settable || point.setting));
  std::vector<std::string> options;
  for (const auto& [code, text] : *point.enumeration) {
    const bool is_offered = !only_settable || std::ranges::count(point.setting->codes, code) != 0;
    if (is_offered && std::ranges::count(options, text) == 0) options.push_back(text);
  }
  return options;
}

// Returns the texts for off and on, in that order, if an enumerated setting is really a switch.
std::optional<std::vector<std::string>> switch_positions(const Point& point) {
  if (point.setting->codes.size() != 2) return std::nullopt;
  std::vector<std::string> options = options_of(point, /*only_settable=*/true);
  const auto is_off = [](const std::string& text) {
    return std::set<std::string>{"off", "no", "disabled"}.contains(lower_case(text));
  };
  if (is_off(options.back())) std::ranges::reverse(options);
  // Two codes with the same text give only one option, which makes no switch.
  return options.size() == 2 && is_off(options.front()) ? std::optional(options) : std::nullopt;
}

bool is_writable(const Description& device, const Point& point) { return device.writable.contains(point.id); }

// Returns the point's Home Assistant platform, or "" if the point gets no entity.
std::string_view platform_of(const Description& device, const Point& point) {
  if (is_writable(device, point) && point.enumeration) return switch_positions(point) ? "switch" : "select";
  if (is_writable(device, point)) return point.boolean ? "switch" : "number";
  return point.write_only ? "" : point.boolean ? "binary_sensor" : "sensor";
}

// The Jinja template that picks the point out of the state message. It uses brackets, since with a dot an id such as
// "values" would name a method of the dictionary.
std::string template_of(const Point& point) {
  const std::string value = fmt::format("value_json['{}']", point.id);
  if (point.boolean) return fmt::format("{{{{ None if {0} is none else 'ON' if {0} else 'OFF' }}}}", value);
  // A code that has no text is published as a number. Home Assistant would reject it as an option and keep the old
  // state, so it is turned into "unknown".
  return point.enumeration ? fmt::format("{{{{ {0} if {0} is string else None }}}}", value)
                           : fmt::format("{{{{ {} }}}}", value);
}

// Home Assistant logs an error for a control's state that is not among its options or in its range, and keeps the old
// state. The template makes such a state "unknown".
std::string control_template_of(const Point& point, double most) {
  const std::string value = fmt::format("value_json['{}']", point.id);
  if (point.boolean) return template_of(point);
  if (!point.enumeration)
    return fmt::format("{{{{ {0} if {0} is number and {1} <= {0} <= {2} else None }}}}", value, point.setting->least,
                       most);
  const std::vector<std::string> options = options_of(point, /*only_settable=*/true);
  // A JSON list of strings is a Jinja list too.
  return fmt::format("{{{{ {0} if {0} in {1} else None }}}}", value,
                     to_line(json::array(options.begin(), options.end())));
}

// A lifetime counter reads the retained totals, and so stays known while its device sleeps. After a restart it counts
// from 0, and the new `last_reset` keeps Home Assistant from booking the step.
void add_total_keys(json::object& component, const Topics& topics, const Description& device, const Point& point) {
  const std::string restart = fmt::format("value_json.get('_restarts', {{}}).get('{}', {{}})", point.id);
  component["state_topic"] = topics.of(device.name, "totals");
  component["value_template"] = fmt::format("{{{{ None if {0} is none else ({0} - {1}.get('from', 0)) | round(6) }}}}",
                                            fmt::format("value_json['{}']", point.id), restart);
  component["last_reset_value_template"] = fmt::format("{{{{ {}.get('at', '') }}}}", restart);
  component["availability"] = json::array{json::object{{"topic", topics.status()}}};
}

void add_sensor_keys(json::object& component, const Profile& profile, const Point& point) {
  if (point.enumeration && !point.enumeration->empty()) {
    const std::vector<std::string> options = options_of(point, /*only_settable=*/false);
    component["device_class"] = "enum";
    component["options"] = json::array(options.begin(), options.end());
  }
  // Only a number with a unit, a class or a count is charted as a quantity.
  if (!is_quantity(point) || (point.unit.empty() && point.device_class.empty() && point.counter == Counter::none))
    return;
  const std::string_view device_class = class_of_quantity(point);
  if (!device_class.empty()) component["device_class"] = device_class;
  if (!point.unit.empty()) component["unit_of_measurement"] = point.unit;
  // With an exponent, the device chooses the scale, so the number of decimals is not known here.
  if (!point.exponent) component["suggested_display_precision"] = point.decimals;
  // Home Assistant takes a fall of a "total_increasing" sensor for a reset, and a "total" is reset only when it says
  // so.
  if (point.counter != Counter::none) {
    component["state_class"] = point.counter == Counter::total ? "total" : "total_increasing";
  } else if (is_measured(profile, point) && (!is_energy(point) || !device_class.empty())) {
    // An energy that is no counter gets here only with a class, as the charge stored in a battery does.
    component["state_class"] = "measurement";
  }
}

// Adds the keys of a switch, select or number. `ceiling` is an upper limit that the configuration sets.
void add_control_keys(json::object& component, const Point& point, std::optional<double> ceiling) {
  const double most = std::min(point.setting->most, ceiling.value_or(point.setting->most));
  component["value_template"] = control_template_of(point, most);
  if (const auto positions = point.enumeration ? switch_positions(point) : std::nullopt) {
    component["payload_off"] = positions->front();
    component["payload_on"] = positions->back();
  } else if (point.enumeration) {
    const std::vector<std::string> options = options_of(point, /*only_settable=*/true);
    component["options"] = json::array(options.begin(), options.end());
  } else if (!point.boolean) {
    constexpr double finest_step = 0.001;  // Home Assistant rejects a smaller step.
    component.insert({{"min", point.setting->least},
                      {"max", most},
                      {"step", std::max(point.setting->step, finest_step)},
                      {"mode", "box"}});
    if (!point.unit.empty()) component["unit_of_measurement"] = point.unit;
  }
}

json::object component_of(const Topics& topics, const Description& device, std::size_t index) {
  const Profile& profile = *device.profile;
  const Point& point = profile.points[index];
  json::object component{{"name", point.label},
                         {"state_topic", topics.of(device.name, point.write_only ? "written" : "state")},
                         {"value_template", template_of(point)}};
  if (is_writable(device, point)) {
    component["command_topic"] = topics.set(device.name, point.id);
    add_control_keys(component, point, device.writable.at(point.id));
    return component;
  }
  if (point.boolean && can_alarm(point)) component["device_class"] = "problem";
  if (!point.boolean) add_sensor_keys(component, profile, point);
  if (point.counter == Counter::total && is_quantity(point)) add_total_keys(component, topics, device, point);
  // A profile may have hundreds of points, so only its counters and its headline (overview) points start enabled.
  const bool is_prominent = point.counter != Counter::none || std::ranges::count(profile.headline, index) != 0;
  if (!is_prominent) component["enabled_by_default"] = false;
  if (!is_prominent && (!is_measured(profile, point) || can_alarm(point))) component["entity_category"] = "diagnostic";
  return component;
}

// Builds one of the components that the gateway adds to a device. "Online" is available whenever the gateway is, so
// that it can show the device as offline. The list of alarms is cut to 255 characters, which is
// Home Assistant's limit for a state.
json::object gateway_component(const Topics& topics, const Description& device, std::string_view key) {
  if (key == online_key) {
    return {{"name", "Online"},
            {"device_class", "connectivity"},
            {"entity_category", "diagnostic"},
            {"state_topic", topics.of(device.name, "status")},
            {"payload_on", "online"},
            {"payload_off", "offline"},
            {"availability", json::array{json::object{{"topic", topics.status()}}}}};
  }
  json::object component{{"name", key == alarm_key ? "Alarm" : "Active alarms"},
                         {"state_topic", topics.of(device.name, "alarms")}};
  if (key == alarm_key) component["device_class"] = "problem";
  component["value_template"] =
      key == alarm_key
          ? "{{ None if value_json.active is none else 'ON' if value_json.active else 'OFF' }}"
          : "{{ None if value_json.active is none else (value_json.active | join(', '))[:255] or 'No alarm' }}";
  return component;
}

}  // namespace

bool Description::operator==(const Description& other) const {
  // Profiles are compared by a fingerprint of their content, since a reload makes new objects of the same profiles.
  const auto parts = [](const Description& each) {
    return std::tuple(each.name, each.profile ? each.profile->fingerprint : 0, each.writable, each.model,
                      each.serial_number, each.firmware_version);
  };
  return parts(*this) == parts(other);
}

Description describe(const MqttSettings& settings, const std::string& name, const std::optional<Values>& values) {
  Description device{name, values ? values->shared_profile() : nullptr};
  // `writable` is sorted by device name and then point id, so this walks the one device's entries.
  for (auto each = settings.writable.lower_bound({name, ""});
       each != settings.writable.end() && each->first.first == name; ++each)
    device.writable[each->first.second] = each->second;
  const auto text_of = [&](std::string_view id) {
    const auto index = values ? values->profile().find_shown(id) : std::nullopt;
    const Scalar value = index ? (*values)[*index].value : Scalar{};
    return has_value(value) ? values->profile().points[*index].display(value) : "";
  };
  device.model = text_of("model_name");
  device.serial_number = text_of("serial_number");
  device.firmware_version = text_of("firmware_version");
  return device;
}

Platforms platforms_of(const Description& device) {
  Platforms platforms{{online_key, "binary_sensor"}};
  if (!device.profile) return platforms;
  for (const std::size_t index : device.profile->shown) {
    const Point& point = device.profile->points[index];
    if (const std::string_view platform = platform_of(device, point); !platform.empty()) platforms[point.id] = platform;
    if (can_alarm(point)) platforms.insert({{alarm_key, "binary_sensor"}, {alarms_key, "sensor"}});
  }
  return platforms;
}

std::string discovery_topic(const MqttSettings& settings, std::string_view device) {
  return fmt::format("{}/device/{}/config", settings.discovery_prefix, Topics(settings.broker.topic).device_id(device));
}

std::string discovery_payload(const MqttSettings& settings, const Description& device, const Platforms& withdrawn) {
  const Topics topics(settings.broker.topic);
  const std::string id = topics.device_id(device.name);
  json::object components;
  for (const auto& [key, platform] : platforms_of(device)) {
    // An underscore marks a component that the gateway adds. Any other key is a point's id.
    json::object component = key[0] == '_' ? gateway_component(topics, device, key)
                                           : component_of(topics, device, *device.profile->find_point(key));
    component.insert({{"platform", platform}, {"unique_id", fmt::format("{}__{}", id, key)}});
    components[key] = std::move(component);
  }
  for (const auto& [key, platform] : withdrawn) components[key] = json::object{{"platform", platform}};
  json::object device_info{{"identifiers", json::array{id}}, {"name", device.name}};
  const std::string model = device.model.empty() && device.profile ? device.profile->title : device.model;
  const std::string manufacturer =
      device.profile && device.profile->sunspec ? device.profile->sunspec->manufacturer : "";
  for (const auto& [key, text] : {std::pair("manufacturer", manufacturer),
                                  {"model", model},
                                  {"serial_number", device.serial_number},
                                  {"sw_version", device.firmware_version}}) {
    if (!text.empty()) device_info[key] = text;
  }
  return to_line(json::object{{"device", std::move(device_info)},
                              {"origin", json::object{{"name", "modmux"}, {"sw_version", MODMUX_VERSION}}},
                              {"availability", json::array{json::object{{"topic", topics.status()}},
                                                           json::object{{"topic", topics.of(device.name, "status")}}}},
                              {"availability_mode", "all"},
                              {"components", std::move(components)}});
}

}  // namespace modmux::mqtt
