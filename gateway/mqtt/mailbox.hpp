#pragma once

#include <functional>
#include <mutex>

#include "gateway/io/loop/descriptor.hpp"
#include "gateway/mqtt/commands.hpp"
#include "gateway/mqtt/publisher.hpp"

namespace modmux::mqtt {

// What passes between the event loop and the broker's thread. Nobody holds the mutex for longer than a move takes.
struct Mailbox {
  struct Site {
    std::optional<MqttSettings> settings;  // none once MQTT is no longer wanted
    std::vector<std::string> devices;
  };
  struct ForBroker {
    std::optional<Site> site;
    std::map<std::string, Snapshot> snapshots;
    std::deque<Commands::Result> results;
    bool is_stopping = false;
  };

  std::mutex mutex;
  ForBroker for_broker;
  Descriptor wake;  // an eventfd, for the thread

  std::vector<Message> commands;
  MqttStatus status;
  std::function<void()> notify;  // of commands; empty once the loop is gone
};

// Keeps the broker up to date until `is_stopping`, connecting as often as it takes.
void serve_broker(Mailbox& mailbox);

}  // namespace modmux::mqtt
