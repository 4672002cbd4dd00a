#pragma once

#include <stdexcept>

#include "config/site/settings.hpp"
#include "gateway/base/log.hpp"
#include "gateway/mqtt/topics.hpp"

struct mosquitto;

namespace modmux::mqtt {

// Says why there is no connection. It never holds a secret.
using BrokerError = std::runtime_error;

// One connection to a broker, through libmosquitto. Making it blocks, so it belongs on a thread of its own.
// Every function throws BrokerError.
class BrokerLink {
 public:
  // Returns once the broker has accepted it. It speaks MQTT 5, or 3.1.1 if the broker knows no better.
  BrokerLink(const MqttSettings::Broker& broker, const Message& last_will);
  BrokerLink(const BrokerLink&) = delete;
  BrokerLink& operator=(const BrokerLink&) = delete;

  // At QoS 0 in a clean session, so that the broker never delivers anything twice or late.
  void subscribe(const std::string& filter);
  void publish(const Message& message);
  // Whether the last message has yet to fit into the socket.
  bool is_congested() const;
  // Moves bytes until something happens, `wake` is readable, or the time is up. Returns what has come.
  std::vector<Message> exchange(int wake, Duration longest);
  // So that the broker keeps the last will to itself.
  void say_goodbye();

 private:
  struct Destroy {
    void operator()(mosquitto* client) const;
  };

  void connect(const MqttSettings::Broker& broker, const Message& last_will);
  void set_callbacks();
  void check(int result) const;

  std::unique_ptr<mosquitto, Destroy> client_;
  bool speaks_version_5_ = true;
  std::optional<int> connect_result_;
  std::string library_error_;
  std::vector<Message> received_;
  log::RateLimitedWarning too_large_;
};

}  // namespace modmux::mqtt
