// Measures how long a client takes to read ten values of each of 100 devices.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocol/modbus/request.hpp"
#include "tests/bench/inverters.hpp"

namespace modmux::bench {
namespace {

constexpr unsigned plant_size = 100;
constexpr unsigned registers_per_device = 20;
constexpr std::array plant_ids{
    "$state",          "$age",        "$alarms",     "ac_power",     "pv_power", "pv_energy_total",
    "grid_voltage_l1", "battery_soc", "meter_power", "battery_power"};

std::string plant_toml() {
  std::vector<std::string> devices;
  for (unsigned slave = 1; slave <= plant_size; ++slave) devices.push_back(fmt::format("'d{}'", slave));
  std::vector<std::string> values;
  values.reserve(plant_ids.size());
  for (const char* id : plant_ids)
    values.push_back(fmt::format("{{ at = {}, id = '{}', type = 'f32' }}", 2 * values.size(), id));
  // A missing value fails its read, so that only real values are timed.
  return fmt::format(
      "[[virtual]]\nname = 'plant'\nunit = 200\nmissing = 'error'\n[[virtual.group]]\nstart = 0\n"
      "stride = {}\ndevices = [{}]\nvalues = [{}]\n",
      registers_per_device, fmt::join(devices, ","), fmt::join(values, ","));
}

// Returns the median time in milliseconds to send the requests, each after the answer to the one before.
double time_to_read(std::uint16_t port, const std::vector<Load::Request>& requests, Duration round) {
  std::size_t next = 0;
  std::vector<double> times;
  Time began = Clock::now();
  Load client(port, 1, [&](std::size_t /*connection*/) {
    if (next == requests.size()) times.push_back(milliseconds(Clock::now() - began));
    next %= requests.size();
    if (next == 0) began = Clock::now();
    return requests[next++];
  });
  if (client.run_for(round).exceptions != 0) throw std::runtime_error("a read of the plant failed");
  return median(times);
}

}  // namespace

void measure_plant_read(const Options& options) {
  const Inverters inverters(plant_size, "1h");
  const RunningGateway gateway(options, inverters.toml + plant_toml());
  inverters.await_first_polls();
  std::this_thread::sleep_for(1s);
  std::vector<Load::Request> virtual_reads;
  for (const Range part : split_read({Table::holding, 0, plant_size * registers_per_device}, {}, nullptr))
    virtual_reads.push_back({200, read_request(part)});
  const std::size_t before = inverters.requests;
  const double time = time_to_read(gateway.port, virtual_reads, 3s);
  const std::size_t on_line = inverters.requests - before;
  const double line_seconds =
      to_seconds(LineSpeed{9600}.exchange_time(rtu_framing, /*request_pdu_size=*/5, /*reply_pdu_size=*/252)) *
      plant_size;
  report("Ten values of 100 devices",
         fmt::format("{:.1f} ms in {} reads, {} requests on the line", time, virtual_reads.size(), on_line),
         fmt::format("one block of each takes a 9600-baud line {:.0f} s", line_seconds), "under 5 ms, and no line time",
         time < 5 && on_line == 0);
}

}  // namespace modmux::bench
