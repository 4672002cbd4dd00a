// Checks that memory and descriptors do not grow under load, faults, reconnects, replugging and reloads.
#include <fmt/core.h>

#include <csignal>

#include "gateway/simulator/scripted_values.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/bench/bench.hpp"
#include "tests/simulation/faults.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/hex.hpp"
#include "tests/support/profiles.hpp"

namespace modmux::bench {
namespace {

constexpr unsigned baud = 115200;
constexpr Duration round_time = 500ms;
constexpr double allowed_growth_kb = 256;

// A simulated adapter with an inverter and an unreliable device behind it. Its symbolic link keeps its name when it is
// replugged.
class FaultyAdapter {
 public:
  FaultyAdapter() { replug(); }
  ~FaultyAdapter() { std::filesystem::remove(link); }

  void replug() {
    std::filesystem::remove(link);
    line_.emplace(sim::Adapter{{baud}, false, 1ms});
    line_->with([](sim::Terminal::State& state) {
      sim::simulate_profile(state.device(1), builtin_profile("goodwe-et"));
      state.device(1).latency = state.device(2).latency = 1ms;
      state.device(2).fault = [chance = Chance(1)](Bytes reply) mutable {
        if (!chance.percent(10)) return sim::Transmission{std::move(reply)};
        return sim::spoil(std::move(reply), static_cast<sim::Fault>(chance.below(sim::fault_names.size())),
                          chance.below(0x10000), chance.up_to(200ms));
      };
    });
    std::filesystem::create_symlink(line_->path(), link);
  }

  const std::filesystem::path link =
      std::filesystem::temp_directory_path() / fmt::format("modmux-bench-{}-port", getpid());

 private:
  std::optional<sim::Terminal> line_;
};

// Picks a write, a read of the dead device, of the SunSpec unit or of the unreliable device, or most often a read of
// the inverter.
Load::Request any_request(Chance& chance) {
  const unsigned kind = chance.below(100);
  if (kind < 2) return {2, hex("06 0001 0007")};
  if (kind < 4) return {3, read_request({Table::holding, 0, 1})};
  if (kind < 14) return {126, read_request({Table::holding, 40000 + chance.below(200), 50})};
  if (kind < 24) return {2, read_request({Table::holding, chance.below(1000), 2})};
  return {1, read_request({Table::holding, 35100 + chance.below(100), chance.between(1, 20)})};
}

}  // namespace

void measure_soak(const Options& options) {
  FaultyAdapter adapter;
  const RunningGateway gateway(options, bus_toml("a", adapter.link.string(), baud) + R"(timeout = '50ms'
      [[device]]
      name = 'inverter'
      slave = 1
      profile = 'goodwe-et'
      poll = '1s'
      sunspec_unit = 126
      [[device]]
      name = 'unreliable'
      slave = 2
      block = [{ start = 0, count = 500 }]
      [[device]]
      name = 'dead'
      slave = 3)");
  Chance chance(2);
  std::vector<double> resident;
  std::size_t answers = 0;
  const auto run_round = [&] {
    const std::size_t round = resident.size();
    if (round % 20 == 5) adapter.replug();
    if (round % 20 == 15) gateway.process.signal(SIGHUP);
    // Each round's clients leave with requests under way.
    auto load =
        std::make_unique<Load>(gateway.port, 20, [&](std::size_t /*connection*/) { return any_request(chance); });
    send(try_to_connect(gateway.port).get(), "GET / HTTP/1.1\r\n\r\n", 18, MSG_NOSIGNAL);
    http_get(gateway.web_port, round % 2 == 0 ? "/metrics" : "/api/v1/devices/inverter");
    answers += load->run_for(round_time).answers;
    load.reset();
    std::this_thread::sleep_for(50ms);
    resident.push_back(gateway.process.resident_kb());
  };
  // A client that has left keeps its descriptor while its request waits, which is for 5 s at most.
  const auto descriptors_after_half = [&] {
    for (const Time end = Clock::now() + options.soak / 2; Clock::now() < end;) run_round();
    std::this_thread::sleep_for(7s);
    return gateway.process.descriptors();
  };
  const std::size_t halfway = descriptors_after_half();
  const std::size_t at_the_end = descriptors_after_half();
  // Gives the median of one quarter of the samples, numbered from 1.
  const auto quarter = [](const std::vector<double>& samples, std::ptrdiff_t number) {
    const auto size = std::ssize(samples) / 4;
    return median({samples.begin() + (number - 1) * size, samples.begin() + number * size});
  };
  const auto describe = [&](std::ptrdiff_t number, std::size_t descriptors) {
    return fmt::format("{:.2f} MB, then {} descriptors", quarter(resident, number) / 1024, descriptors);
  };
  report(fmt::format("{} of mixed load and faults, {} answers", to_string(options.soak), answers),
         "last quarter " + describe(4, at_the_end), "second quarter " + describe(2, halfway), "flat",
         quarter(resident, 4) - quarter(resident, 2) < allowed_growth_kb && at_the_end <= halfway);
}

}  // namespace modmux::bench
