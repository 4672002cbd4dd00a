#include "gateway/mqtt/publisher.hpp"

#include <cassert>

#include "gateway/mqtt/payloads.hpp"

namespace modmux::mqtt {
namespace {

// Bounds the memory that repeated reloads can take while the broker is away.
constexpr std::size_t most_withdrawals = 8192;

Message retained_message(std::string topic, std::string payload) {
  return {.topic = std::move(topic), .payload = std::move(payload), .is_retained = true};
}

Message take_front(std::deque<Message>& messages) {
  Message message = std::move(messages.front());
  messages.pop_front();
  return message;
}

}  // namespace

void Publisher::configure(const MqttSettings& settings, const std::vector<std::string>& devices) {
  const bool moves_discovery =
      settings.home_assistant != settings_.home_assistant || settings.discovery_prefix != settings_.discovery_prefix;
  for (auto& [name, device] : devices_) {
    if (std::ranges::count(devices, name) == 0) withdraw(name);
    // `settings_` is still the old one here, so this clears the old topic. The device is announced afresh later.
    if (moves_discovery && std::exchange(device.announced, std::nullopt))
      withdrawals_.insert(discovery_topic(settings_, name));
  }
  std::erase_if(devices_, [&](const auto& each) { return std::ranges::count(devices, each.first) == 0; });
  std::erase_if(waiting_, [&](const std::string& name) { return !devices_.contains(name); });
  settings_ = settings;
  // A reload may have changed the profiles, so the old snapshots are dropped. New ones follow at once.
  for (const std::string& name : devices) devices_[name].snapshot.reset();
}

void Publisher::update(const std::string& device, Snapshot snapshot) {
  const auto found = devices_.find(device);
  if (found == devices_.end()) return;
  found->second.snapshot = std::move(snapshot);
  found->second.has_new_state = true;
  queue(device);
}

void Publisher::add_result(const std::string& device, std::string payload) {
  if (results_.size() == most_results) results_.pop_front();
  results_.push_back({Topics(settings_.broker.topic).of(device, "result"), std::move(payload)});
}

void Publisher::connected() {
  // A state message that was built before the connection was lost is out of date.
  std::erase_if(prepared_, [](const Message& message) { return !message.is_retained; });
  forget_retained();
  announce_again();
}

void Publisher::forget_retained() {
  for (auto& [name, device] : devices_) {
    device.is_online.reset();
    device.totals.clear();
  }
}

void Publisher::announce_again() {
  for (auto& [name, device] : devices_) device.must_announce = true;
  send_states_again();
}

void Publisher::send_states_again() {
  for (auto& [name, device] : devices_) {
    device.has_new_state = true;
    queue(name);
  }
}

void Publisher::withdraw_all() {
  for (const auto& [name, device] : std::exchange(devices_, {})) withdraw(name);
  waiting_.clear();
  prepared_.clear();
}

std::optional<Message> Publisher::next() {
  if (!prepared_.empty()) return take_front(prepared_);
  if (!results_.empty()) return take_front(results_);
  // Withdrawals go before new messages, so that they cannot clear those of a device that has been added again.
  if (!withdrawals_.empty()) return retained_message(std::move(withdrawals_.extract(withdrawals_.begin()).value()), "");
  for (; prepared_.empty() && !waiting_.empty(); waiting_.pop_front())
    prepare(waiting_.front(), devices_.at(waiting_.front()));
  return prepared_.empty() ? std::nullopt : std::optional(take_front(prepared_));
}

void Publisher::prepare(const std::string& name, Device& device) {
  assert(prepared_.empty());
  if (!device.snapshot) return;
  const Topics topics(settings_.broker.topic);
  const Snapshot& snapshot = *device.snapshot;
  if (settings_.home_assistant && snapshot.has_final_profile) announce(name, device);
  if (std::exchange(device.is_online, snapshot.is_online) != snapshot.is_online)
    prepared_.push_back(retained_message(topics.of(name, "status"), snapshot.is_online ? "online" : "offline"));
  if (!std::exchange(device.has_new_state, false) || !snapshot.values) return;
  const Profile& profile = snapshot.values->profile();
  // While no total is known, those that the broker has retained are the best that there are.
  const auto totals = totals_payload(profile, *snapshot.totals, snapshot.outdated_totals);
  if (totals && std::exchange(device.totals, *totals) != *totals)
    prepared_.push_back(retained_message(topics.of(name, "totals"), *totals));
  prepared_.push_back({topics.of(name, "state"), state_payload(*snapshot.values, snapshot.are_counters_blank)});
  if (std::ranges::any_of(profile.points, can_alarm))
    prepared_.push_back({topics.of(name, "alarms"), alarms_payload(*snapshot.values, snapshot.has_tried_all_blocks)});
  const auto is_blind_control = [&](const Point& point) {
    return point.write_only && settings_.writable.contains({name, point.id});
  };
  if (std::ranges::any_of(profile.points, is_blind_control))
    prepared_.push_back({topics.of(name, "written"), written_payload(profile, snapshot.written_settings)});
}

void Publisher::announce(const std::string& name, Device& device) {
  assert(device.snapshot);
  Description description = describe(settings_, name, device.snapshot->values);
  if (!std::exchange(device.must_announce, false) && device.announced == description) return;
  // Components that have gone or changed their platform must first be withdrawn by a message of their own.
  Platforms withdrawn = device.announced ? platforms_of(*device.announced) : Platforms{};
  for (const auto& [key, platform] : platforms_of(description)) {
    if (withdrawn.contains(key) && withdrawn.at(key) == platform) withdrawn.erase(key);
  }
  const std::string topic = discovery_topic(settings_, name);
  if (!withdrawn.empty())
    prepared_.push_back(retained_message(topic, discovery_payload(settings_, description, withdrawn)));
  prepared_.push_back(retained_message(topic, discovery_payload(settings_, description)));
  device.announced = std::move(description);
}

// Queues the device's retained topics to be cleared, which next() does by publishing an empty message to each.
void Publisher::withdraw(const std::string& name) {
  if (withdrawals_.size() >= most_withdrawals) return;
  if (settings_.home_assistant) withdrawals_.insert(discovery_topic(settings_, name));
  for (const char* leaf : {"status", "totals"}) withdrawals_.insert(Topics(settings_.broker.topic).of(name, leaf));
}

void Publisher::queue(const std::string& name) {
  if (std::ranges::count(waiting_, name) == 0) waiting_.push_back(name);
}

}  // namespace modmux::mqtt
