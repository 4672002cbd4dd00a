#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace modmux::mqtt {

// An MQTT message, sent or received.
struct Message {
  std::string topic;
  std::string payload;
  bool is_retained = false;
};

// Builds and parses the gateway's topics, all of which lie below the configured root topic. A device's name is
// percent-encoded in them, as in the HTTP API.
class Topics {
 public:
  // What a `set` topic names.
  struct Setting {
    std::string device;  // The device's name, still percent-encoded.
    std::string id;      // The id of the setting's point.
  };

  explicit Topics(std::string root) : root_(std::move(root)) {}

  // The topic that says whether the gateway itself is online.
  std::string status() const { return root_ + "/status"; }
  // One of a device's topics. `leaf` is its last level, such as "state".
  std::string of(std::string_view device, std::string_view leaf) const;
  // The topic for commands to one setting.
  std::string set(std::string_view device, std::string_view id) const;
  // The subscription filter that matches every such topic.
  std::string every_set() const { return root_ + "/+/set/+"; }
  // Returns nothing if `topic` is not a `set` topic.
  std::optional<Setting> setting_in(std::string_view topic) const;

  // These ids use only characters that Home Assistant and every broker allow. Different names give different ids.
  std::string gateway_id() const;
  std::string device_id(std::string_view device) const;

 private:
  std::string root_;
};

// Percent-encodes a name, so that it is exactly one level of a topic and holds no wildcard.
std::string topic_level(std::string_view name);

}  // namespace modmux::mqtt
