#pragma once

#include <deque>
#include <set>

#include "gateway/devices/written_settings.hpp"
#include "gateway/mqtt/discovery.hpp"
#include "gateway/mqtt/topics.hpp"
#include "gateway/values/totals.hpp"

namespace modmux::mqtt {

// The state of one device at one moment, copied on the event loop for the broker thread.
struct Snapshot {
  bool is_online = false;
  std::optional<Values> values;  // Empty if the device has no profile.
  // False while the profile is still to be replaced by one built from the device's SunSpec models. Discovery waits for
  // that.
  bool has_final_profile = true;
  bool has_tried_all_blocks = true;  // Whether every block of the profile has been polled once.
  std::shared_ptr<const Totals> totals = std::make_shared<Totals>();
  std::set<std::string, std::less<>> outdated_totals;  // The ids of those that are not to be published yet.
  bool are_counters_blank = false;                     // The device gives zeros in place of its counters.
  WrittenSettings::ById written_settings;
};

// Tracks what the broker has yet to be told. It keeps only the newest snapshot of each device, and builds each message
// only when it can be sent, so a slow or absent broker costs no extra memory.
// The broker thread owns it. It calls configure() before giving it snapshots, and next() whenever it can send.
class Publisher {
 public:
  // At most this many results of commands wait to be published. Beyond that, the oldest is dropped.
  static constexpr std::size_t most_results = 64;

  // Sets the devices to publish. The retained messages of devices that have gone are cleared, and so are discovery
  // messages that are no longer wanted or have moved to another prefix.
  void configure(const MqttSettings& settings, const std::vector<std::string>& devices);
  // Replaces the device's snapshot. It is ignored if the device is not configured.
  void update(const std::string& device, Snapshot snapshot);
  // Queues the outcome of a command, for the device's `result` topic.
  void add_result(const std::string& device, std::string payload);

  // Call after each connect. Everything is sent again, since the broker may have lost its retained messages.
  void connected();
  // Sends every discovery message and state again. Call when Home Assistant has started.
  void announce_again();
  void send_states_again();
  // Has the statuses and totals sent with the next states, for a broker that may not have retained them.
  void forget_retained();
  // Forgets all devices, and clears their retained messages at the broker.
  void withdraw_all();

  // Returns the next message to publish, or nothing if the broker is up to date.
  std::optional<Message> next();

 private:
  struct Device {
    std::optional<Snapshot> snapshot;
    bool has_new_state = false;
    // The status, the totals and the description that were last published, if any.
    std::optional<bool> is_online;
    std::string totals;
    std::optional<Description> announced;
    bool must_announce = false;  // Sends the discovery message even if the description has not changed.
  };

  // Builds the device's outstanding messages into `prepared_`.
  void prepare(const std::string& name, Device& device);
  // Prepares the device's Home Assistant discovery message, if that has changed or must be sent again.
  void announce(const std::string& name, Device& device);
  void withdraw(const std::string& name);
  void queue(const std::string& name);

  MqttSettings settings_;
  std::map<std::string, Device> devices_;
  std::deque<std::string> waiting_;    // The names of the devices with something to publish, each once.
  std::set<std::string> withdrawals_;  // The topics whose retained message is to be cleared.
  std::deque<Message> results_;
  std::deque<Message> prepared_;  // The messages of the device whose turn it is.
};

}  // namespace modmux::mqtt
