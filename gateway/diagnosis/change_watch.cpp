#include "gateway/diagnosis/change_watch.hpp"

#include <algorithm>

#include "gateway/diagnosis/device_rules.hpp"
#include "protocol/base/text.hpp"

namespace modmux {

void ChangeWatch::look(const Gateway& gateway, const Surroundings& facts, Time now, EventLog& log) {
  // Each entry that is still in use moves from the old map to the new one.
  auto earlier_ports = std::exchange(ports_, {});
  auto earlier_devices = std::exchange(devices_, {});
  const auto look_at = [&](const std::string& subject, std::string_view state, const std::string& problem) {
    ports_.insert(earlier_ports.extract(subject));
    look_at_port(subject, state, problem, now, log);
  };
  for (const SerialMasterStatus& master : facts.serial_masters)
    look_at("listener " + master.port, master.state, master.problem);
  if (facts.mqtt) look_at("MQTT", facts.mqtt->state, facts.mqtt->problem);
  for (const auto& devices : gateway.buses()) {
    Bus& bus = devices->bus();
    look_at("bus " + bus.settings().name, bus.link().phase_name(), bus.link().problem());
    for (const auto& [address, health] : bus.known_slaves()) {
      // An address that a client has only tried by passthrough is no device.
      if (health.settings().name.empty() && !health.last_answer()) continue;
      const std::string subject = subject_of(bus, health);
      devices_.insert(earlier_devices.extract(subject));
      SeenDevice& seen = devices_[subject];
      look_at_state(subject, health, seen, now, log);
      if (!health.settings().profile) continue;
      look_at_identity(subject, devices->device(address), seen, now, log);
      look_at_alarms(subject, devices->device(address), seen, now, log);
    }
  }
}

void ChangeWatch::look_at_port(const std::string& subject, std::string_view state, const std::string& problem, Time now,
                               EventLog& log) {
  if (state == "opening" || std::exchange(ports_[subject], state) == state) return;
  if (state == "up") return log.add({now, "port", Severity::info, subject, as_sentence(subject + " is up")});
  log.add({now, "port", Severity::error, subject, as_sentence(subject + " is down: " + problem)});
}

void ChangeWatch::look_at_state(const std::string& subject, const DeviceHealth& health, SeenDevice& seen, Time now,
                                EventLog& log) {
  const std::string_view before = std::exchange(seen.state, health.state_name());
  const bool has_come_online =
      std::exchange(seen.online_since, health.online_since()) != health.online_since() && seen.state == "online";
  // A device that has come online though it was online at the last look has been offline in between.
  if ((seen.state == "offline" && before != "offline") || (has_come_online && before == "online"))
    log.add({now, "device", Severity::warning, subject, as_sentence(subject + " is offline")});
  if (has_come_online)
    log.add({now, "device", Severity::info, subject,
             as_sentence(subject + (before == "unknown" ? " is online" : " is back online"))});
}

void ChangeWatch::look_at_identity(const std::string& subject, const Device& device, SeenDevice& seen, Time now,
                                   EventLog& log) {
  const std::string& serial_number = device.poller().counters().totals()->serial_number;
  const std::string before = std::exchange(seen.serial_number, serial_number);
  if (before.empty() || serial_number.empty() || before == serial_number) return;
  const std::string line =
      fmt::format("{} has been replaced: its serial number is {}, and was {}", subject, serial_number, before);
  log::warn("{}", line);
  log.add({now, "device", Severity::warning, subject, as_sentence(line)});
}

void ChangeWatch::look_at_alarms(const std::string& subject, const Device& device, SeenDevice& seen, Time now,
                                 EventLog& log) {
  if (std::exchange(seen.readings, device.readings_taken()) == device.readings_taken()) return;
  // A stale alarm still counts, since nothing has shown that it is over.
  const Values values = *device.values(now);
  decltype(seen.alarms) active;
  for (const Values::Alarm& alarm : values.alarms()) active.emplace(alarm.point->id, alarm.text);
  for (const auto& alarm : seen.alarms) {
    if (!active.contains(alarm))
      log.add(
          {now, "alarm", Severity::info, subject, as_sentence(subject + " no longer has the alarm: " + alarm.second)});
  }
  for (const auto& alarm : active) {
    if (!seen.alarms.contains(alarm))
      log.add({now, "alarm", Severity::warning, subject, as_sentence(subject + " has an alarm: " + alarm.second)});
  }
  seen.alarms = std::move(active);
}

}  // namespace modmux
