#include "web/api/metrics.hpp"

#include <fmt/core.h>

#include <functional>

#include "gateway/base/counters.hpp"
#include "web/api/exposition.hpp"

namespace modmux::web {
namespace {

constexpr std::string_view no_labels;

std::string label_of(const BusStatus& bus) { return Exposition::label("bus", bus.name); }
std::string label_of(const DeviceStatus& device) { return Exposition::label("device", device.name); }

void add_gateway(Exposition& out, const Status& status, std::string_view version) {
  out.family("modmux_build_info", "gauge", "Always 1; the label gives the version.");
  out.sample(Exposition::label("version", version), 1);
  out.family("modmux_uptime_seconds", "gauge", "Time since the start.");
  out.sample(no_labels, to_seconds(status.now - status.started));
  Tally<ProblemRule> problems;
  for (const SiteProblem& problem : status.problems) problems.add(problem.rule);
  out.family("modmux_problems", "gauge", "Problems that stand now, by the rule that found them.");
  for (const Severity severity : {Severity::error, Severity::warning}) {
    out.samples(Exposition::label("severity", name_of(severity)), "rule",
                problems.counts_if([&](ProblemRule rule) { return severity_of(rule) == severity; }));
  }
  out.family("modmux_reloads_total", "counter", "Configuration reloads, by result.");
  out.samples(no_labels, "result", status.reloads);
  out.family("modmux_log_dropped_lines_total", "counter", "Log lines dropped because nobody read the log in time.");
  out.sample(no_labels, static_cast<double>(status.dropped_log_lines));
  out.family("modmux_clients", "gauge", "Modbus clients that are connected.");
  out.sample(no_labels, static_cast<double>(status.clients.size()));
  out.family("modmux_serial_master_up", "gauge", "1 while the port of a serial listener is open.");
  for (const SerialMasterStatus& master : status.serial_masters)
    out.sample(Exposition::label("port", master.port), master.state == "up" ? 1 : 0);
  out.family("modmux_connections_total", "counter", "Modbus connections accepted.");
  out.sample(no_labels, static_cast<double>(status.connections));
  out.family("modmux_connection_drops_total", "counter", "Modbus connections closed or turned away, by cause.");
  out.samples(no_labels, "cause", status.drops);
  out.family("modmux_requests_total", "counter", "Requests from Modbus clients.");
  out.sample(no_labels, static_cast<double>(status.requests));
  out.family("modmux_refusals_total", "counter",
             "Requests that the gateway itself refused or left unanswered, by cause.");
  out.samples(no_labels, "cause", status.refusals);
  out.family("modmux_answer_seconds", "histogram", "Time from a client's request to its answer.");
  out.sample(no_labels, status.answer_time);
}

void add_buses(Exposition& out, const Status& status, const History& history) {
  const auto add_per_bus = [&](auto value_of) {
    for (const BusStatus& bus : status.buses)
      out.sample(label_of(bus), static_cast<double>(std::invoke(value_of, bus)));
  };
  const auto add_counts_per_bus = [&](std::string_view key, std::vector<Count> BusStatus::* counts) {
    for (const BusStatus& bus : status.buses) out.samples(label_of(bus), key, bus.*counts);
  };
  out.family("modmux_bus_up", "gauge", "1 while the port is open.");
  add_per_bus([](const BusStatus& bus) { return bus.state == "up"; });
  out.family("modmux_bus_busy_seconds_total", "counter", "Line time used. Its rate is the load.");
  add_per_bus([](const BusStatus& bus) { return to_seconds(bus.busy); });
  out.family("modmux_bus_load_ratio", "gauge", "The part of the last half minute for which the line was busy.");
  add_per_bus([&](const BusStatus& bus) { return history.load(status, bus); });
  out.family("modmux_bus_queued_requests", "gauge", "Requests waiting for the line.");
  add_per_bus(&BusStatus::queued);
  out.family("modmux_bus_requests_total", "counter", "Requests sent on the line.");
  add_per_bus(&BusStatus::requests);
  out.family("modmux_bus_probes_total", "counter",
             "Requests sent to rule out a late reply, or to find out about an echo.");
  add_per_bus(&BusStatus::probes);
  out.family("modmux_bus_retries_total", "counter", "Reads that were sent again.");
  add_per_bus(&BusStatus::retries);
  out.family("modmux_bus_reopens_total", "counter", "Times that the port was opened again.");
  add_per_bus(&BusStatus::reopens);
  out.family("modmux_bus_failures_total", "counter", "Requests that failed, by cause.");
  add_counts_per_bus("cause", &BusStatus::failures);
  out.family("modmux_bus_discards_total", "counter", "Times that received bytes were thrown away, by cause.");
  add_counts_per_bus("cause", &BusStatus::discards);
  out.family("modmux_bus_discarded_bytes_total", "counter", "Received bytes that were thrown away, by cause.");
  add_counts_per_bus("cause", &BusStatus::discarded_bytes);
  out.family("modmux_bus_cache_reads_total", "counter", "Clients' reads, by what the cache did for them.");
  add_counts_per_bus("result", &BusStatus::cache);
  out.family("modmux_bus_queue_wait_seconds", "histogram", "Time that requests waited for the line.");
  for (const BusStatus& bus : status.buses) out.sample(label_of(bus), bus.queue_wait);
  out.family("modmux_bus_exchange_seconds", "histogram", "Time that exchanges held the line.");
  for (const BusStatus& bus : status.buses) out.sample(label_of(bus), bus.exchange_time);
}

void add_devices(Exposition& out, const Status& status) {
  out.family("modmux_device_state", "gauge", "1 for the state that the device is in, 0 for the others.");
  for (const DeviceStatus& device : status.devices) {
    const std::string labels = Exposition::with_label(label_of(device), "bus", device.bus);
    for (const std::string_view state : {"online", "offline", "unknown"}) {
      out.sample(Exposition::with_label(labels, "state", state), device.state == state ? 1 : 0);
    }
  }
  out.family("modmux_device_last_answer_age_seconds", "gauge", "Time since the device last answered.");
  for (const DeviceStatus& device : status.devices) {
    if (device.last_answer) out.sample(label_of(device), to_seconds(status.now - *device.last_answer));
  }
  out.family("modmux_device_latency_seconds", "gauge",
             "Near the longest that the device has lately taken to start answering.");
  for (const DeviceStatus& device : status.devices) {
    if (device.latency) out.sample(label_of(device), to_seconds(*device.latency));
  }
}

void add_writes(Exposition& out, const Status& status) {
  out.family("modmux_register_writes_total", "counter", "Writes sent to a register or coil.");
  for (const BusStatus& bus : status.buses) {
    for (const SlaveStatus& slave : bus.slaves) {
      for (const auto& [table, address, writes] : slave.writes) {
        out.sample(fmt::format(R"({},slave="{}",table="{}",address="{}")", label_of(bus), slave.slave, to_string(table),
                               address),
                   static_cast<double>(writes));
      }
    }
  }
}

void add_mqtt(Exposition& out, const MqttStatus& mqtt) {
  out.family("modmux_mqtt_up", "gauge", "1 while the broker is connected.");
  out.sample(no_labels, mqtt.state == "up" ? 1 : 0);
  out.family("modmux_mqtt_connections_total", "counter", "Times that the broker was connected to.");
  out.sample(no_labels, static_cast<double>(mqtt.connections));
  out.family("modmux_mqtt_messages_total", "counter", "Messages published.");
  out.sample(no_labels, static_cast<double>(mqtt.messages));
  out.family("modmux_mqtt_commands_total", "counter", "Writes by name over MQTT, by outcome.");
  out.samples(no_labels, "outcome", mqtt.commands);
}

// Adds a sample for each numeric value of a device with a profile that is good: neither stale nor unavailable. Returns
// the number of active alarms, or nothing if no alarm point has a good value.
std::optional<std::size_t> add_values_of(Exposition& out, const DeviceStatus& device) {
  std::optional<std::size_t> alarms;
  std::string labels = label_of(device);
  const std::size_t device_label_size = labels.size();
  for (const std::size_t index : device.values->profile().shown) {
    const Point& point = device.values->profile().points[index];
    const Decoded decoded = (*device.values)[index];
    const auto number = good_number(decoded);
    if (!number) continue;
    // One string is cut back and reused, to save an allocation for each of thousands of points.
    labels.resize(device_label_size);
    Exposition::add_label(labels, "point", point.id);
    Exposition::add_label(labels, "unit", point.unit);
    out.sample(labels, *number);
    if (can_alarm(point)) alarms = alarms.value_or(0) + alarms_of(point, decoded).size();
  }
  return alarms;
}

void add_values(Exposition& out, const Status& status) {
  // A metric's samples must stand together, so the alarm counts are held back until all values are written.
  std::vector<Count> alarms;
  out.family("modmux_device_value", "gauge", "A decoded value in its unit. Absent while stale or unavailable.");
  for (const DeviceStatus& device : status.devices) {
    if (!device.values) continue;
    if (const auto active = add_values_of(out, device)) alarms.push_back({device.name, *active});
  }
  out.family("modmux_device_alarms", "gauge", "Active alarms. Absent while none of the device's alarms is known.");
  out.samples(no_labels, "device", alarms);
}

}  // namespace

std::string metrics_text(const Status& status, const History& history, std::string_view version) {
  // The devices' values make up most of a large response, so they alone decide how much to reserve.
  constexpr std::size_t usual_line_size = 100;
  std::size_t lines = 0;
  for (const DeviceStatus& device : status.devices) lines += device.values ? device.values->profile().shown.size() : 0;
  Exposition out(lines * usual_line_size);
  add_gateway(out, status, version);
  add_buses(out, status, history);
  add_devices(out, status);
  add_writes(out, status);
  if (status.mqtt) add_mqtt(out, *status.mqtt);
  add_values(out, status);
  return out.take();
}

}  // namespace modmux::web
