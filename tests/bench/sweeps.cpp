// Measures what the cache does to clients that sweep through their registers now and then.
#include <fmt/core.h>

#include <atomic>

#include "protocol/modbus/request.hpp"
#include "tests/bench/bench.hpp"

namespace modmux::bench {
namespace {

constexpr unsigned sweep_baud = 9600;

// The median cost of a client's sweeps.
struct SweepCost {
  double requests_on_line;
  double seconds;
};

// Six slaves that answer in 20 ms, on a line that counts its requests.
class SweptLine {
 public:
  SweptLine() {
    line_.with([this](sim::Terminal::State& state) {
      for (std::uint8_t slave = 1; slave <= 6; ++slave) state.device(slave).latency = 20ms;
      state.on_request = [this](const sim::Line::Request& /*request*/) { ++requests_; };
    });
  }

  const std::string& path() const { return line_.path(); }
  std::string toml() const { return bus_toml("a", path(), sweep_baud); }

  // Each request follows the answer to the one before. The pause between the sweeps outlasts the cache.
  SweepCost sweep(std::uint16_t port, const std::vector<Load::Request>& reads, int sweeps) {
    const Descriptor connection = try_to_connect(port);
    std::vector<double> counts;
    std::vector<double> times;
    for (; sweeps > 0; --sweeps) {
      const std::size_t before = requests_;
      const Time began = Clock::now();
      for (const auto& [unit, pdu] : reads) {
        if (!is_served(connection, unit, pdu)) throw std::runtime_error("a read of a sweep failed");
      }
      times.push_back(to_seconds(Clock::now() - began));
      std::this_thread::sleep_for(3s);
      counts.push_back(static_cast<double>(requests_ - before));
    }
    return {median(counts), median(times)};
  }

 private:
  std::atomic<std::size_t> requests_ = 0;
  sim::Terminal line_{{{sweep_baud}}};
};

SweepCost cost_through_modmux(const Options& options, const std::string& devices,
                              const std::vector<Load::Request>& reads, int sweeps) {
  SweptLine line;
  const RunningGateway gateway(options, line.toml() + devices);
  return line.sweep(gateway.port, reads, sweeps);
}

}  // namespace

void measure_single_reads(const Options& options) {
  std::vector<Load::Request> reads(300);
  for (unsigned at = 0; at < reads.size(); ++at) reads[at] = {1, read_request({Table::holding, at, 1})};
  const auto describe = [](const SweepCost& each) {
    return fmt::format("{} requests in {:.1f} s", each.requests_on_line, each.seconds);
  };
  const std::string device = "[[device]]\nname = 'd'\nslave = 1\n";
  const SweepCost cached =
      cost_through_modmux(options, device + "block = { start = 0, count = 300 }", reads, /*sweeps=*/3);
  std::string baseline;
  if (options.mbusd.empty()) {
    baseline = "without a block " + describe(cost_through_modmux(options, device, reads, /*sweeps=*/1));
  } else {
    SweptLine line;
    const RunningMbusd mbusd(options, line.path(), sweep_baud);
    baseline = "tuned mbusd " + describe(line.sweep(mbusd.port, reads, /*sweeps=*/1));
  }
  report("300 single reads of a block", describe(cached), baseline, "60 requests", cached.requests_on_line <= 60);
}

void measure_poll_cycle(const Options& options) {
  const AwakeProcessors awake;
  std::vector<Load::Request> reads;
  for (std::uint8_t slave = 1; slave <= 6; ++slave) reads.push_back({slave, read_request({Table::holding, 768, 40})});
  const std::string devices = "[[device]]\nname = 'd{slave}'\nslaves = '1-6'\n";
  const double plain = cost_through_modmux(options, devices, reads, /*sweeps=*/5).seconds;
  const double profiled =
      cost_through_modmux(options, devices + "profile = 'waaree'\npoll = 'off'", reads, /*sweeps=*/5).seconds;
  // The target holds to the precision that is shown.
  report("A poll cycle with a profile", fmt::format("{:.2f} s", profiled), fmt::format("without {:.2f} s", plain),
         "no slower", profiled < plain + 0.005);
}

}  // namespace modmux::bench
