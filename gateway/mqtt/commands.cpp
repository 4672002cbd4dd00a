#include "gateway/mqtt/commands.hpp"

#include <cassert>
#include <set>

#include "gateway/mqtt/payloads.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::mqtt {

using Verdict = NamedWrite::Verdict;

void Commands::receive(const Message& message, Time now) {
  const Settings& settings = gateway_.settings();
  const auto setting = settings.mqtt ? Topics(settings.mqtt->broker.topic).setting_in(message.topic) : std::nullopt;
  // An empty payload is not a command: it only clears a retained message at the broker.
  if (!setting || message.payload.empty()) return;
  const auto entry = std::ranges::find(settings.devices, setting->device,
                                       [](const DeviceEntry& each) { return topic_level(each.name); });
  if (entry == settings.devices.end()) return refused_.raise(now, "MQTT: {:.200} names no device", message.topic);
  // The texts are cut short because even a refusal repeats them, in its result and in the log.
  Command command{entry->name, setting->id.substr(0, longest_payload), message.payload.substr(0, longest_payload), now};
  // The broker would deliver a retained command again at every reconnect.
  if (message.is_retained)
    return refuse(command, "a retained command is never carried out; publish it without that flag", now);
  if (message.payload.size() > longest_payload) return refuse(command, "it is too long", now);
  if (commands_.size() == most_waiting) return refuse(command, "too many commands are waiting", now);
  commands_.push_back(std::move(command));
}

Time Commands::advance(Time now) {
  Time deadline = never;
  std::set<std::string_view> busy_devices;
  for (Command& command : commands_) {
    if (command.stage == Command::waiting && !busy_devices.contains(command.device)) begin(command, now);
    if (command.stage == Command::settling && now >= command.read_at)
      ask(command, Command::reading, read_request(command.read_back), now);
    if (command.stage == Command::settling) deadline = std::min(deadline, command.read_at);
    if (command.stage != Command::done) busy_devices.insert(command.device);
  }
  commands_.remove_if([](const Command& command) { return command.stage == Command::done; });
  return deadline;
}

// Checks a command and sends its write. The checks come this late because a reload may happen while it waits.
void Commands::begin(Command& command, Time now) {
  const Settings& settings = gateway_.settings();
  if (!settings.mqtt || !settings.mqtt->writable.contains({command.device, command.id}))
    return refuse(command, "it is not listed in `writable`", now);
  const Device& device = gateway_.device_of(*settings.entry_named(command.device));
  try {
    command.write.emplace(device.settings().profile, command.id, command.text);
  } catch (const InvalidSetting& reason) {
    return refuse(command, reason.what(), now);
  }
  // A setting may be allowed only while the device's other values meet a condition.
  if (const std::string objection = command.write->objection_by(*device.values(now)); !objection.empty())
    return refuse(command, objection, now);
  // A setting has a ceiling if it is the power limit of a device whose configuration caps that.
  if (const auto ceiling = settings.mqtt->writable.at({command.device, command.id});
      ceiling && command.write->value() > *ceiling)
    return refuse(command, fmt::format("it is above the device's `sunspec_ceiling` of {}", *ceiling), now);
  command.target = &device;
  command.client = gateway_.new_own_client("MQTT", now);
  const auto limit = gateway_.power_limits().find(device, command.write->point().layout->span);
  if (!limit) return ask(command, Command::writing, command.write->request(), now);
  command.stage = Command::writing;
  command.held_at = limit->controllers_setpoint(now);
  const auto answer =
      gateway_.set_manual_limit(command.client, *entry_of(command), command.write->value(), command.received_at, now);
  if (answer) take_answer(command, answer->pdu, now);
}

// Returns null if a reload has removed the command's device, or given its name to another slave.
const DeviceEntry* Commands::entry_of(const Command& command) const {
  const DeviceEntry* entry = gateway_.settings().entry_named(command.device);
  return entry != nullptr && &gateway_.device_of(*entry) == command.target ? entry : nullptr;
}

// Sends the request, and enters `stage`. If the device has gone, the command gets exception 0A as its answer.
void Commands::ask(Command& command, Command::Stage stage, const Bytes& request, Time now) {
  command.stage = stage;
  const DeviceEntry* entry = entry_of(command);
  const auto answer = entry == nullptr ? Answer{exception_reply(request[0], Exception::no_path)}
                                       : gateway_.ask(command.client, *entry, request, command.received_at, now);
  // An answer that is not known at once comes later, through take().
  if (answer) take_answer(command, answer->pdu, now);
}

bool Commands::take(const DeferredAnswer& deferred, Time now) {
  const auto command = std::ranges::find_if(
      commands_, [&](const Command& each) { return each.client && each.client->id == deferred.client_id; });
  if (command != commands_.end()) take_answer(*command, deferred.answer.pdu, now);
  return command != commands_.end();
}

void Commands::take_answer(Command& command, ByteView answer, Time now) {
  assert(command.stage == Command::writing || command.stage == Command::reading);
  // This is the range to read back. There is none after a refusal, for a write-only setting, or after the read-back.
  const auto read_back = command.stage == Command::writing ? command.write->take_reply(answer) : std::nullopt;
  if (command.stage == Command::reading) command.write->take_read_back(answer);
  const DeviceEntry* entry = entry_of(command);
  if (!read_back || entry == nullptr) {
    if (command.held_at) command.write->note_held_at(*command.held_at);
    return finish(command, command.write->verdict(), command.write->message(), now);
  }
  command.stage = Command::settling;
  command.read_back = *read_back;
  command.read_at = now + gateway_.device_of(*entry).settings().settle;
}

void Commands::refuse(Command& command, const std::string& why, Time now) {
  refused_.raise(now, "MQTT: {}/{} was not set: {}", command.device, command.id, why);
  finish(command, Verdict::refused, "not set: " + why, now);
}

void Commands::finish(Command& command, Verdict verdict, const std::string& message, Time now) {
  assert(command.stage != Command::done);
  command.stage = Command::done;
  if (command.client) gateway_.client_left(*command.client, now);
  ++verdicts_.at(static_cast<std::size_t>(verdict));
  const bool has_succeeded = verdict <= Verdict::acknowledged;  // That is, confirmed or acknowledged.
  results_.push_back(
      {command.device, result_payload(command.id, command.text, to_string(verdict), has_succeeded, message)});
}

std::vector<Count> Commands::counts() const {
  std::vector<Count> all;
  all.reserve(verdicts_.size());
  for (std::size_t index = 0; index < verdicts_.size(); ++index)
    all.push_back({to_string(static_cast<Verdict>(index)), verdicts_.at(index)});
  return all;
}

}  // namespace modmux::mqtt
