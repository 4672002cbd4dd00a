#pragma once

#include <functional>
#include <mutex>

#include "gateway/io/loop/descriptor.hpp"
#include "gateway/mqtt/commands.hpp"
#include "gateway/mqtt/publisher.hpp"

namespace modmux::mqtt {

// Everything that passes between the event loop and the broker thread. Both sides hold `mutex` to use any member but
// `wake`, and only for as long as it takes to move data in or out.
struct Mailbox {
  // The part of the configuration that the broker thread needs.
  struct Site {
    std::optional<MqttSettings> settings;  // Empty if MQTT is not configured.
    std::vector<std::string> devices;
  };
  struct ForBroker {
    std::optional<Site> site;                   // Set if the configuration has been loaded or reloaded.
    std::map<std::string, Snapshot> snapshots;  // The newest of each device, by name.
    std::deque<Commands::Result> results;
    bool is_stopping = false;
  };

  std::mutex mutex;
  // From the event loop to the broker thread.
  ForBroker for_broker;
  Descriptor wake;  // An eventfd that wakes the broker thread.

  // From the broker thread to the event loop.
  std::vector<Message> commands;
  MqttStatus status;
  std::function<void()> notify;  // Tells the event loop that commands have come. Empty once the Driver is gone.
};

// The body of the broker thread. It keeps the broker up to date, reconnecting as needed, until `is_stopping` is set.
void serve_broker(Mailbox& mailbox);

}  // namespace modmux::mqtt
