#include "gateway/core/gateway_status.hpp"

namespace modmux {
namespace {

std::string_view to_string(Echo echo) {
  return echo == Echo::present ? "present" : echo == Echo::absent ? "absent" : "unknown";
}

std::string_view state_of(const Device& device) {
  return device.is_reachable() ? device.health().state_name() : "offline";
}

std::vector<SlaveStatus> slaves_of(BusDevices& devices) {
  std::vector<SlaveStatus> slaves;
  for (const std::uint8_t address : devices.bus().slaves()) {
    const Device& device = devices.device(address);
    slaves.push_back({address, device.settings().name, state_of(device), device.health().last_answer(),
                      device.health().latency(), device.notice(), device.writes().counts()});
  }
  return slaves;
}

BusStatus status_of(BusDevices& devices) {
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
          .failures = counters.failures.counts_if([](Failure cause) { return !is_refusal(cause); }),
          .discards = bus.traffic().discards().counts(),
          .discarded_bytes = bus.traffic().discarded_bytes().counts(),
          .cache = counters.cache.counts(),
          .queue_wait = counters.queue_wait,
          .exchange_time = counters.exchange_time,
          .slaves = slaves_of(devices)};
}

DeviceStatus status_of(const DeviceEntry& settings, BusDevices& devices, Time now) {
  const Device& device = devices.device(settings.slave);
  return {.name = settings.name,
          .bus = devices.bus().settings().name,
          .slave = settings.slave,
          .units = settings.units,
          .sunspec_unit = settings.sunspec ? std::optional(settings.sunspec->unit) : std::nullopt,
          .state = state_of(device),
          .last_answer = device.health().last_answer(),
          .latency = device.health().latency(),
          .values = device.values(now),
          .blocks = device.poller().block_states(),
          .notice = device.notice()};
}

}  // namespace

Status status_of(const Gateway& gateway, Time now) {
  Status status{.now = now,
                .started = gateway.started(),
                .requests = gateway.request_count(),
                .refusals = gateway.refusals().counts_if([](Failure cause) { return is_refusal(cause); }),
                .answer_time = gateway.answer_time()};
  for (const auto& devices : gateway.buses()) status.buses.push_back(status_of(*devices));
  status.devices.reserve(gateway.settings().devices.size());
  for (const DeviceEntry& device : gateway.settings().devices)
    status.devices.push_back(status_of(device, *gateway.buses()[device.bus], now));
  return status;
}

std::optional<Registers> registers_of(const Gateway& gateway, const std::string& bus, std::uint8_t slave, Time now) {
  for (const auto& devices : gateway.buses()) {
    const BusSettings& settings = devices->bus().settings();
    if (settings.name != bus) continue;
    if (settings.device(slave).name.empty() && std::ranges::count(devices->bus().slaves(), slave) == 0) break;
    const Device& device = devices->device(slave);
    Registers seen{now,
                   bus,
                   slave,
                   device.settings().name,
                   device.settings().profile,
                   device.seen().newest(),
                   device.writes().counts(),
                   device.seen().uncached_habits(now)};
    std::erase_if(seen.uncached, [&](Range range) { return device.max_age_of(range) > 0s; });
    return seen;
  }
  return std::nullopt;
}

std::optional<Traffic> traffic_of(const Gateway& gateway, const std::string& bus, Time now) {
  for (const auto& devices : gateway.buses()) {
    if (devices->bus().settings().name != bus) continue;
    const auto& records = devices->bus().traffic().records();
    return Traffic{now, devices->bus().settings().link.framing, {records.begin(), records.end()}};
  }
  return std::nullopt;
}

}  // namespace modmux
