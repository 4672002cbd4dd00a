#include "web/api/status_json.hpp"

#include <algorithm>

#include "gateway/base/counters.hpp"
#include "web/api/device_json.hpp"
#include "web/api/virtual_json.hpp"

namespace modmux::web {
namespace {

json::object counts_json(const std::vector<Count>& counts) {
  json::object object;
  for (const Count& count : counts) object[count.name] = count.value;
  return object;
}

json::value mean_milliseconds(const Histogram& histogram) {
  std::uint64_t count = 0;
  for (const std::uint64_t bucket : histogram.buckets) count += bucket;
  if (count == 0) return nullptr;
  const std::chrono::duration<double> mean(histogram.sum / static_cast<double>(count));
  return milliseconds(std::chrono::duration_cast<Duration>(mean));
}

json::array slaves_json(const BusStatus& bus, Time now) {
  json::array slaves;
  for (const SlaveStatus& slave : bus.slaves) {
    slaves.push_back(json::object{{"slave", slave.slave},
                                  {"device", text_or_null(slave.device)},
                                  {"state", slave.state},
                                  {"last_answer_age_ms", age_of(slave.last_answer, now)},
                                  {"latency_ms", milliseconds_or_null(slave.latency)},
                                  {"notice", notice_json(slave.notice)}});
  }
  return slaves;
}

// The hosts that have used the bus, the heaviest first.
json::array hosts_json(const Status& status, const BusStatus& bus, const History& history) {
  std::vector<std::pair<double, const HostLineTime*>> by_load;
  by_load.reserve(bus.hosts.size());
  for (const HostLineTime& host : bus.hosts) by_load.emplace_back(history.load(status, bus, host), &host);
  std::ranges::stable_sort(by_load, std::greater(),
                           [](const auto& each) { return std::pair(each.first, each.second->line_time); });
  json::array hosts;
  for (const auto& [load, host] : by_load)
    hosts.push_back(
        json::object{{"address", host->host}, {"line_time_s", seconds(host->line_time)}, {"load", ratio(load)}});
  return hosts;
}

json::array problems_json(const Status& status) {
  json::array problems;
  for (const SiteProblem& problem : status.problems) {
    problems.push_back(json::object{{"severity", name_of(severity_of(problem.rule))},
                                    {"subject", problem.subject},
                                    {"message", problem.message},
                                    {"rule", name_of(problem.rule)},
                                    {"bus", text_or_null(problem.bus)},
                                    {"device", text_or_null(problem.device)}});
  }
  return problems;
}

// web/openapi.json describes each field that this file renders. Here `line` is the serial settings, such as "9600 8N1",
// `echo` says whether the adapter hears its own requests, and `probes` counts the gateway's own test requests.
json::object bus_json(const Status& status, const BusStatus& bus, const History& history) {
  return {{"name", bus.name},
          {"state", bus.state},
          {"problem", text_or_null(bus.problem)},
          {"port", bus.port},
          {"line", bus.line},
          {"echo", bus.echo},
          {"load", ratio(history.load(status, bus))},
          {"busy_s", seconds(bus.busy)},
          {"queued", bus.queued},
          {"requests", bus.requests},
          {"probes", bus.probes},
          {"retries", bus.retries},
          {"reopens", bus.reopens},
          {"mean_wait_ms", mean_milliseconds(bus.queue_wait)},
          {"mean_exchange_ms", mean_milliseconds(bus.exchange_time)},
          {"failures", counts_json(bus.failures)},
          {"discards", counts_json(bus.discards)},
          {"discarded_bytes", counts_json(bus.discarded_bytes)},
          {"cache", counts_json(bus.cache)},
          {"slaves", slaves_json(bus, status.now)},
          {"clients", hosts_json(status, bus, history)}};
}

// A client's `load` is the fraction of recent time for which it kept a line busy, and `share` its part of all clients'
// load. `certificate` and `role` are the name and the role in its TLS certificate.
json::array clients_json(const Status& status, const History& history) {
  double total_load = 0;
  for (const ClientStatus& client : status.clients) total_load += history.load(status, client);
  json::array clients;
  for (const ClientStatus& client : status.clients) {
    const double load = history.load(status, client);
    const auto last_request = client.requests > 0 ? std::optional(client.last_request) : std::nullopt;
    clients.push_back(json::object{{"id", client.id},
                                   {"address", client.address},
                                   {"host", client.host},
                                   {"listener", client.listener},
                                   {"priority", client.priority},
                                   {"certificate", text_or_null(client.certificate)},
                                   {"role", text_or_null(client.role)},
                                   {"connected_s", seconds(status.now - client.connected)},
                                   {"last_request_age_ms", age_of(last_request, status.now)},
                                   {"requests", client.requests},
                                   {"exceptions", client.exceptions},
                                   {"line_time_s", seconds(client.line_time)},
                                   {"load", ratio(load)},
                                   {"share", ratio(total_load > 0 ? load / total_load : 0)}});
  }
  return clients;
}

// A serial master is a client that asks over a serial port.
json::array serial_masters_json(const Status& status) {
  json::array masters;
  for (const SerialMasterStatus& master : status.serial_masters) {
    masters.push_back(json::object{
        {"id", master.id}, {"port", master.port}, {"state", master.state}, {"problem", text_or_null(master.problem)}});
  }
  return masters;
}

json::value mqtt_json(const std::optional<MqttStatus>& mqtt) {
  if (!mqtt) return nullptr;
  return json::object{
      {"broker", mqtt->broker},           {"state", mqtt->state},       {"problem", text_or_null(mqtt->problem)},
      {"connections", mqtt->connections}, {"messages", mqtt->messages}, {"commands", counts_json(mqtt->commands)}};
}

// Adds what places the series in time: the interval between their numbers, and the age of the last one.
json::object series_json(json::object series, const History& history, Time now) {
  return {{"step_s", seconds(History::step)}, {"age_ms", age_of(history.newest(), now)}, {"series", std::move(series)}};
}

}  // namespace

json::object status_json(const Status& status, const History& history, std::string_view version) {
  json::array buses;
  for (const BusStatus& bus : status.buses) buses.push_back(bus_json(status, bus, history));
  json::array virtual_units;
  for (const VirtualUnitStatus& unit : status.virtual_units) virtual_units.push_back(virtual_summary_json(unit));
  return {{"version", version},
          {"uptime_s", seconds(status.now - status.started)},
          {"problems", problems_json(status)},
          {"connections", status.connections},
          {"requests", status.requests},
          {"mean_answer_ms", mean_milliseconds(status.answer_time)},
          {"refusals", counts_json(status.refusals)},
          {"drops", counts_json(status.drops)},
          {"reloads", counts_json(status.reloads)},
          {"dropped_log_lines", status.dropped_log_lines},
          {"mqtt", mqtt_json(status.mqtt)},
          {"buses", std::move(buses)},
          {"virtual_units", std::move(virtual_units)},
          {"serial_masters", serial_masters_json(status)},
          {"clients", clients_json(status, history)}};
}

json::object history_json(const BusStatus& bus, const History& history, Time now) {
  const History::Bus& past = history.of(bus);
  json::array load;
  for (const double value : past.load) load.push_back(ratio(value));
  json::object series;
  series["load"] = std::move(load);
  series["failures"] = json::array(past.failures.begin(), past.failures.end());
  return series_json(std::move(series), history, now);
}

json::object history_json(const DeviceStatus& device, const History& history, Time now) {
  json::object series;
  // History has no series for a device without a profile, so `device.values` is set inside the loop.
  for (const auto& [index, values] : history.of(device).headline) {
    series[device.values->profile().points[index].id] = json::array(values.begin(), values.end());
  }
  return series_json(std::move(series), history, now);
}

}  // namespace modmux::web
