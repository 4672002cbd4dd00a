// Measures the line load caused by several tools that poll the same registers.
#include <fmt/core.h>

#include <thread>

#include "gateway/simulator/terminal.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/bench/bench.hpp"

namespace modmux::bench {
namespace {

constexpr std::array<Range, 2> polled_blocks{{{Table::holding, 35100, 125}, {Table::holding, 36000, 45}}};
constexpr int warm_up_seconds = 8;
constexpr int measured_seconds = 20;

struct Polling {
  double line_load = 0;
  std::size_t reads = 0;
  std::size_t cache_hits = 0;
  Duration longest_wait{};
};

// Each tool reads both blocks once a second, and the tools are spread evenly over that second.
Polling poll_with(const Options& options, int tools, const std::string& device_keys) {
  constexpr LineSpeed speed{9600};
  constexpr Duration latency = 20ms;
  std::vector<sim::Line::Request> heard;
  sim::Terminal line({speed});
  line.with([&](sim::Terminal::State& state) {
    state.device(1).latency = latency;
    state.on_request = [&](const sim::Line::Request& request) { heard.push_back(request); };
  });
  const RunningGateway gateway(
      options, bus_toml("a", line.path(), speed.baud) + "[[device]]\nname = 'd'\nslave = 1\n" + device_keys);
  std::vector<Descriptor> connections;
  while (std::ssize(connections) < tools) connections.push_back(try_to_connect(gateway.port));

  const auto count_hits = [&] {
    return read_counter(gateway.web_port, R"(modmux_bus_cache_reads_total{bus="a",result="hit"})");
  };
  Polling polling;
  std::size_t hits_before = 0;
  const Time began = Clock::now() + 1s * warm_up_seconds;
  for (int turn = -warm_up_seconds * tools; turn <= measured_seconds * tools; ++turn) {
    if (turn == 0) hits_before = count_hits();
    std::this_thread::sleep_until(began + Duration(1s) * turn / tools);
    const Time asked = Clock::now();
    for (const Range block : polled_blocks) {
      if (!is_served(connections[static_cast<std::size_t>(std::abs(turn % tools))], 1, read_request(block)))
        throw std::runtime_error("a poll was not served");
    }
    if (turn < 0) continue;
    polling.reads += polled_blocks.size();
    polling.longest_wait = std::max(polling.longest_wait, Clock::now() - asked);
  }
  polling.cache_hits = count_hits() - hits_before;
  // The load is measured from one read of the first block to another, so that only whole rounds count.
  line.with([&](sim::Terminal::State& /*state*/) {
    Duration busy{};
    std::optional<Time> first;
    for (const sim::Line::Request& request : heard) {
      const bool begins_round = request.at >= began && request.pdu == read_request(polled_blocks[0]);
      if (begins_round && first) polling.line_load = to_seconds(busy) / to_seconds(request.at - *first);
      if (begins_round && !first) first = request.at;
      if (first) busy += speed.exchange_time(rtu_framing, request.pdu.size(), request.reply.size()) + latency;
    }
  });
  return polling;
}

}  // namespace

void measure_shared_polling(const Options& options) {
  const AwakeProcessors awake;
  const Polling one = poll_with(options, 1, "");
  const Polling ten = poll_with(options, 10, "cache = '1s'");
  const double times = ten.line_load / one.line_load;
  const auto describe = [](const Polling& each) {
    return fmt::format("the line {:.0f}% busy, {} of {} reads waited for it, longest wait {:.1f} ms",
                       100 * each.line_load, each.reads - each.cache_hits, each.reads,
                       1000 * to_seconds(each.longest_wait));
  };
  report("Ten tools poll two blocks each second", fmt::format("{:.2f} times: {}", times, describe(ten)),
         "one tool without a cache: " + describe(one), "1.5 times; no read waits for the line, or for 5 ms",
         times <= 1.5 && ten.cache_hits == ten.reads && ten.longest_wait < 5ms);
}

}  // namespace modmux::bench
