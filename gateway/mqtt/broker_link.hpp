#pragma once

#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "config/site/settings.hpp"
#include "gateway/base/log.hpp"
#include "gateway/mqtt/topics.hpp"

struct mosquitto;

namespace modmux::mqtt {

// The message says why there is no connection. It is shown to users, and never contains a password.
using BrokerError = std::runtime_error;

// One connection to an MQTT broker, through libmosquitto. Connecting blocks, so only the broker thread may use this
// class. Its functions throw BrokerError when the connection fails; the owner then destroys it and makes a new one.
class BrokerLink {
 public:
  // Blocks until the broker has accepted the login. Tries MQTT 5, and falls back to 3.1.1 if the broker rejects that.
  BrokerLink(const MqttSettings::Broker& broker, const Message& last_will);
  BrokerLink(const BrokerLink&) = delete;
  BrokerLink& operator=(const BrokerLink&) = delete;

  // Subscribes at QoS 0 in a clean session, so that the broker never delivers a command twice or late.
  void subscribe(const std::string& filter);
  // The first filter that the broker has refused a subscription to, or empty.
  const std::string& refused_subscription() const { return refused_subscription_; }
  // If the broker retains no messages, they are published without that flag.
  bool can_retain() const { return can_retain_; }
  void publish(const Message& message);
  // Whether published data is still waiting for room in the socket.
  bool is_congested() const;
  // Waits until the socket is ready, the descriptor `wake` (-1 for none) is readable, or `timeout` has passed. Then
  // reads and writes what it can, and returns the messages received.
  std::vector<Message> exchange(int wake, Duration timeout);
  // Disconnects cleanly, so that the broker does not publish the last will.
  void disconnect();

 private:
  struct Destroy {
    void operator()(mosquitto* client) const;
  };

  void connect(const MqttSettings::Broker& broker, const Message& last_will);
  void set_callbacks();
  // Throws BrokerError if the broker has refused the login, or if `result` is one of libmosquitto's error codes.
  void check(int result) const;

  std::unique_ptr<mosquitto, Destroy> client_;
  bool speaks_version_5_ = true;
  bool can_retain_ = true;
  std::optional<int> connect_result_;  // The code in the broker's CONNACK, once it has come. 0 means accepted.
  std::string library_error_;          // The first error that libmosquitto logged, which says more than its codes.
  std::string disconnect_reason_;      // What an MQTT 5 broker gave as its reason for disconnecting.
  std::map<int, std::string> subscriptions_;  // The filters, by the id of the message that asked for them.
  std::string refused_subscription_;
  std::vector<Message> received_;
  log::RateLimitedWarning too_large_;  // For messages that exceed the broker's size limit, which are dropped.
};

}  // namespace modmux::mqtt
