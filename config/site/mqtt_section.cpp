#include "config/site/mqtt_section.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "config/site/tls_section.hpp"

namespace modmux {
namespace {

void read_broker_address(Section& section, MqttSettings::Broker& broker) {
  const auto url = section.name("broker", /*longest=*/255);
  if (!url) return;
  // Error messages must not quote the URL, since it could contain a password.
  if (url->find('@') != std::string::npos)
    return section.complain("broker", "must hold no login; use `username` and `password_file`");
  broker.url = *url;
  broker.has_tls = url->starts_with("mqtts://");
  // Strips the scheme and a trailing slash, which leaves HOST or HOST:PORT.
  constexpr std::string_view separator = "://";
  std::string rest = url->substr(std::min(url->find(separator), url->size()));
  if (rest.ends_with('/') && rest.size() > separator.size()) rest.pop_back();
  rest.erase(0, separator.size());
  auto address = parse_host_and_port(rest);
  // Without a port, MQTT's standard one applies.
  if (!address) address = parse_host_and_port(rest + (broker.has_tls ? ":8883" : ":1883"));
  if ((!broker.has_tls && !url->starts_with("mqtt://")) || !address || address->host.empty() ||
      rest.find('/') != std::string::npos)
    return section.complain("broker", R"(must be "mqtt://HOST:PORT", or "mqtts://HOST:PORT" for TLS)");
  broker.address = *address;
}

void read_login_and_ca(Section& section, MqttSettings::Broker& broker) {
  broker.username = section.name("username", /*longest=*/255).value_or("");
  // The password is the file's first line.
  if (const auto file = read_named_file(section, "password_file"))
    broker.password = file->text.substr(0, file->text.find('\n'));
  if (section.has("password_file")) section.require({"username"});
  broker.ca = read_named_file(section, "ca");
  if (broker.ca && !broker.has_tls) section.complain("ca", R"(needs a `broker` with "mqtts://")");
  if (broker.ca && broker.ca->text.find("BEGIN CERTIFICATE") == std::string::npos)
    section.complain("ca", broker.ca->path + " holds no certificate in PEM form");
}

// `topic` holds the default on entry.
void read_topic(Section& section, std::string_view key, std::string& topic) {
  topic = section.name(key, /*longest=*/128).value_or(topic);
  // In MQTT, + and # are wildcards and topics with $ are the broker's own. The / is added when subtopics are appended.
  if (topic.find_first_of("+#") != std::string::npos || topic.starts_with('$') || topic.ends_with('/'))
    section.complain(key, "must have no + or #, no $ at its start and no / at its end");
}

// Returns the error in an entry of `writable`, or "" if `id` is a setting in the device's profile. A setting is a value
// (a point) that the profile allows to be written by name.
std::string writable_entry_error(const Settings& settings, const DeviceEntry& device, const std::string& id) {
  const std::string& name = device.name;
  const auto profile = settings.profile_of(device);
  if (!profile) return fmt::format("device '{}' has no profile", name);
  std::vector<std::string> choices;
  for (const Point& point : profile->points) {
    if (point.setting) choices.push_back(point.id);
  }
  return std::ranges::count(choices, id) != 0
             ? ""
             : fmt::format("device '{}' has no setting '{}'; {}", name, id, suggestion(id, choices));
}

// Returns the highest percentage that MQTT may write if the setting `id` is the device's power limit and has a ceiling.
std::optional<double> ceiling_of_setting(const Settings& settings, const DeviceEntry& device, const std::string& id) {
  const auto profile = settings.profile_of(device);
  assert(profile != nullptr);
  const bool is_power_limit = profile->sunspec && profile->sunspec->power_limit == profile->find_point(id);
  return is_power_limit ? settings.power_ceiling_of(device) : std::nullopt;
}

void add_writable(Section& section, const Settings& settings, const std::string& entry, MqttSettings& mqtt) {
  // A device's name may contain a slash, but an id cannot.
  const std::size_t slash = entry.rfind('/');
  if (slash == std::string::npos)
    return section.complain("writable", fmt::format(R"('{}' must be "DEVICE/ID")", entry));
  const std::string id = entry.substr(slash + 1);
  const auto devices = settings.entries_matching(entry.substr(0, slash));
  if (devices.empty()) return section.complain("writable", settings.no_such_device(entry.substr(0, slash)));
  for (const std::size_t index : devices) {
    const DeviceEntry& device = settings.devices[index];
    if (const std::string error = writable_entry_error(settings, device, id); !error.empty())
      return section.complain("writable", error);
    mqtt.writable[{device.name, id}] = ceiling_of_setting(settings, device, id);
  }
}

}  // namespace

void read_mqtt(Section& section, Settings& settings) {
  MqttSettings mqtt;
  section.require({"broker"});
  read_broker_address(section, mqtt.broker);
  read_login_and_ca(section, mqtt.broker);
  read_topic(section, "topic", mqtt.broker.topic);
  mqtt.home_assistant = section.flag("home_assistant").value_or(false);
  read_topic(section, "discovery_prefix", mqtt.discovery_prefix);
  if (mqtt.discovery_prefix == mqtt.broker.topic) section.complain("topic", "must differ from `discovery_prefix`");
  for (const std::string& entry : section.texts("writable").value_or(std::vector<std::string>{}))
    add_writable(section, settings, entry, mqtt);
  settings.mqtt = std::move(mqtt);
}

}  // namespace modmux
