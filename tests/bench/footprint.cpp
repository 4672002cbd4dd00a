// Measures what polling profiled devices costs in memory, processor time and delay to Modbus clients.
#include <fmt/core.h>

#include <future>

#include "protocol/modbus/request.hpp"
#include "tests/bench/inverters.hpp"

namespace modmux::bench {
namespace {

struct Footprint {
  double processor_ms;
  double resident_mb;
  double scrape_ms;
  double longest_wait_ms;
  double longest_wait_unscraped_ms;
};

Load::Request cached_serial_number(std::size_t /*connection*/) { return {1, read_request({Table::holding, 35003, 8})}; }

// Returns a client's longest wait in each second, in milliseconds, while 247 devices are polled. With MQTT, it also
// sets `messages` to the number published.
std::vector<double> waits_while_polling(const Options& options, const std::string& mqtt_toml, std::size_t& messages) {
  const Inverters inverters(247, "5s");
  const RunningGateway gateway(options, inverters.toml + mqtt_toml);
  Load client(gateway.port, 1, cached_serial_number);
  client.run_for(200ms);
  std::vector<double> waits(21);
  for (double& wait : waits) wait = milliseconds(client.run_for(1s).longest_wait);
  if (!mqtt_toml.empty()) messages = read_counter(gateway.web_port, "modmux_mqtt_messages_total");
  return waits;
}

Footprint footprint_of(const Options& options, unsigned devices) {
  const Inverters inverters(devices, "1h");
  const RunningGateway gateway(options, inverters.toml);
  inverters.await_first_polls();
  Footprint footprint{milliseconds(gateway.process.processor_time())};

  Load client(gateway.port, 1, cached_serial_number);
  const auto timed_scrape = [&] {
    const Time began = Clock::now();
    http_get(gateway.web_port, "/metrics");
    return Clock::now() - began;
  };
  std::vector<double> scrapes;
  std::vector<double> waits;
  std::vector<double> waits_unscraped;
  for (int round = 0; round < 9; ++round) {
    // The scrape is first timed alone. The web thread gives way to Modbus, so beside a busy client it would get only
    // the processor time that is left over.
    scrapes.push_back(milliseconds(timed_scrape()));
    auto scrape = std::async(std::launch::async, timed_scrape);
    Duration longest{};
    while (scrape.wait_for(0s) != std::future_status::ready)
      longest = std::max(longest, client.run_for(10ms).longest_wait);
    const Duration took = scrape.get();
    waits.push_back(milliseconds(longest));
    waits_unscraped.push_back(milliseconds(client.run_for(took).longest_wait));
  }
  footprint.resident_mb = gateway.process.resident_kb() / 1024;
  footprint.scrape_ms = median(scrapes);
  footprint.longest_wait_ms = median(waits);
  footprint.longest_wait_unscraped_ms = median(waits_unscraped);
  return footprint;
}

}  // namespace

void measure_many_devices(const Options& options) {
  const AwakeProcessors awake;
  const Footprint few = footprint_of(options, 25);
  const Footprint many = footprint_of(options, 247);
  const auto describe = [](const Footprint& each) {
    return fmt::format("{:.0f} ms of processor to start and poll, {:.1f} MB, scrape {:.1f} ms", each.processor_ms,
                       each.resident_mb, each.scrape_ms);
  };
  const double growth = std::max(
      {many.processor_ms / few.processor_ms, many.resident_mb / few.resident_mb, many.scrape_ms / few.scrape_ms});
  report("247 devices with profiles", describe(many), "25 devices: " + describe(few),
         "each at most 9.9 times, and the scrape under 60 ms", growth <= 247.0 / 25 && many.scrape_ms < 60);
  report("Longest Modbus wait during a scrape of 247", fmt::format("{:.1f} ms", many.longest_wait_ms),
         fmt::format("without a scrape {:.1f} ms", many.longest_wait_unscraped_ms), "under 5 ms",
         many.longest_wait_ms < 5);
}

void measure_mqtt(const Options& options) {
  const std::uint16_t port = free_port();
  // Without a configuration file, mosquitto listens on loopback only.
  const Process broker(std::vector<std::string>{"/usr/sbin/mosquitto", "-p", std::to_string(port)});
  broker.await_port(port);
  std::size_t messages = 0;
  const auto without = waits_while_polling(options, "", messages);
  const auto with = waits_while_polling(
      options, fmt::format("[mqtt]\nbroker = 'mqtt://127.0.0.1:{}'\nhome_assistant = true", port), messages);
  const auto describe = [](const std::vector<double>& waits) {
    return fmt::format("{:.1f} ms, in the worst second {:.1f} ms", median(waits), std::ranges::max(waits));
  };
  report(fmt::format("Longest Modbus wait while 247 devices publish {} MQTT messages", messages), describe(with),
         "without MQTT " + describe(without), "under 5 ms", median(with) < 5 && messages > 247UL * 3);
}

void measure_demo(const Options& options) {
  constexpr Duration run_time = 30s;
  const std::uint16_t port = free_port();
  const std::uint16_t web_port = free_port();
  const AwakeProcessors awake;
  const Process demo(std::vector<std::string>{options.modmux, "demo", "--listen", fmt::format("127.0.0.1:{}", port),
                                              "--web", fmt::format("127.0.0.1:{}", web_port)});
  demo.await_port(port);
  std::this_thread::sleep_for(5s);
  for (const char* path : {"/", "/metrics", "/api/v1/devices/house"}) http_get(web_port, path);
  const Duration own_before = demo.processor_time();
  const Duration all_before = demo.processor_time(true);
  std::this_thread::sleep_for(run_time);
  const double own = 100 * to_seconds(demo.processor_time() - own_before) / to_seconds(run_time);
  const double all = 100 * to_seconds(demo.processor_time(true) - all_before) / to_seconds(run_time);
  const double megabytes = demo.resident_kb() / 1024;
  report("The demo, only polling", fmt::format("{:.1f} MB, {:.2f}% of a core", megabytes, own),
         fmt::format("with its simulated lines {:.2f}%", all), "under 14 MB and 0.5%", megabytes < 14 && own < 0.5);
}

}  // namespace modmux::bench
