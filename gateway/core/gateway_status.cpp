#include "gateway/core/gateway_status.hpp"

#include "gateway/devices/device_notice.hpp"

namespace modmux {
namespace {

// An echo is a serial adapter receiving its own transmissions.
std::string_view to_string(Echo echo) {
  return echo == Echo::present ? "present" : echo == Echo::absent ? "absent" : "unknown";
}

std::string_view device_state_name(const Device& device) {
  return device.is_reachable() ? device.health().state_name() : "offline";
}

std::vector<SlaveStatus> slave_statuses(BusDevices& devices, Time now) {
  std::vector<SlaveStatus> slaves;
  for (const std::uint8_t address : devices.bus().slaves()) {
    const Device& device = devices.device(address);
    slaves.push_back({address, device.settings().name, device_state_name(device), device.health().last_answer(),
                      device.health().latency(), notice_of(device, now), device.writes().counts()});
  }
  return slaves;
}

std::vector<HostLineTime> host_line_times(const Bus& bus) {
  std::vector<HostLineTime> hosts;
  for (const auto& [host, line_time] : bus.counters.line_time_by_host.entries()) hosts.push_back({host, line_time});
  return hosts;
}

BusStatus status_of(BusDevices& devices, Time now) {
  const Bus& bus = devices.bus();
  const BusCounters& counters = bus.counters;
  return {.name = bus.settings().name,
          .port = bus.settings().link.port,
          .line = to_string(bus.settings().link.speed),
          .state = bus.link().phase_name(),
          .problem = bus.link().problem(),
          .echo = to_string(bus.echo()),
          .queued = bus.queued(),
          .busy = counters.busy,
          .requests = counters.requests,
          .probes = counters.probes,
          .retries = counters.retries,
          .reopens = bus.link().reopens(),
          // A refusal is the gateway's own, so it is reported for the whole gateway and not for a bus.
          .failures = counters.failures.counts_if([](Failure cause) { return !is_refusal(cause); }),
          .discards = bus.traffic().discards().counts(),
          .discarded_bytes = bus.traffic().discarded_bytes().counts(),
          .cache = counters.cache.counts(),
          .queue_wait = counters.queue_wait,
          .exchange_time = counters.exchange_time,
          .slaves = slave_statuses(devices, now),
          .hosts = host_line_times(bus)};
}

DeviceStatus status_of(const DeviceEntry& entry, BusDevices& devices, Time now) {
  const Device& device = devices.device(entry.slave);
  return {.name = entry.name,
          .bus = devices.bus().settings().name,
          .slave = entry.slave,
          .units = entry.units,
          .sunspec_unit = entry.sunspec ? std::optional(entry.sunspec->unit) : std::nullopt,
          .state = device_state_name(device),
          .last_answer = device.health().last_answer(),
          .latency = device.health().latency(),
          .values = device.values(now),
          .blocks = device.poller().block_states(),
          .notice = notice_of(device, now)};
}

VirtualUnitStatus status_of(const VirtualUnitSettings& unit) {
  return {unit.name, unit.units, unit.range, unit.values.size()};
}

}  // namespace

Status status_of(const Gateway& gateway, Time now) {
  Status status{.now = now,
                .started = gateway.started(),
                .requests = gateway.request_count(),
                .refusals = gateway.failures().refusals().counts_if([](Failure cause) { return is_refusal(cause); }),
                .answer_time = gateway.answer_time()};
  for (const auto& devices : gateway.buses()) status.buses.push_back(status_of(*devices, now));
  status.devices.reserve(gateway.settings().devices.size());
  for (const DeviceEntry& device : gateway.settings().devices) {
    status.devices.push_back(status_of(device, *gateway.buses()[device.bus], now));
    for (const auto& fallback : gateway.fallbacks().of(gateway.device_of(device)))
      status.devices.back().fallbacks.push_back(fallback->status(now));
  }
  for (const VirtualUnitSettings& unit : gateway.settings().virtual_units)
    status.virtual_units.push_back(status_of(unit));
  return status;
}

std::optional<VirtualUnitValues> virtual_values_of(const Gateway& gateway, const std::string& name, Time now) {
  const Settings& settings = gateway.settings();
  const auto unit = std::ranges::find(settings.virtual_units, name, &VirtualUnitSettings::name);
  if (unit == settings.virtual_units.end()) return std::nullopt;
  VirtualUnitValues all{status_of(*unit)};
  VirtualView view = gateway.view_of(*unit, now);
  for (const VirtualValue& value : unit->values) {
    all.rows.push_back({value.address, value.format, value.point, value.is_sum ? "" : settings.source_of(value),
                        value.is_sum ? value.devices.size() : 0, view.reading_of(value)});
  }
  return all;
}

std::optional<Registers> registers_of(const Gateway& gateway, const std::string& bus, std::uint8_t slave, Time now) {
  for (const auto& devices : gateway.buses()) {
    const BusSettings& settings = devices->bus().settings();
    if (settings.name != bus) continue;
    // Only a configured device has a name. The check must come first, since device() would create any other.
    if (settings.device(slave).name.empty() && std::ranges::count(devices->bus().slaves(), slave) == 0) break;
    const Device& device = devices->device(slave);
    Registers registers{now,
                        bus,
                        slave,
                        device.settings().name,
                        device.settings().profile,
                        device.seen().newest(),
                        {device.seen().reads().rbegin(), device.seen().reads().rend()},
                        device.writes().counts(),
                        device.seen().repeated_uncached_reads(now)};
    // A reload may have turned the cache on for a range since it was read uncached.
    std::erase_if(registers.uncached, [&](Range range) { return device.max_age_of(range) > 0s; });
    return registers;
  }
  return std::nullopt;
}

std::optional<Traffic> traffic_of(const Gateway& gateway, const std::string& bus, Time now) {
  for (const auto& devices : gateway.buses()) {
    if (devices->bus().settings().name != bus) continue;
    return devices->bus().traffic().snapshot(*devices->bus().settings().link.framing, now);
  }
  return std::nullopt;
}

}  // namespace modmux
