// Measures what a long queue for a device with an `interval` costs, and whether it slows other buses.
#include <fmt/core.h>

#include <future>

#include "protocol/modbus/request.hpp"
#include "tests/bench/bench.hpp"

namespace modmux::bench {
namespace {

struct QueueCost {
  double processor_ms;    // The processor time to answer every request in the queue once.
  double cached_read_ms;  // The mean time of a cached read on another bus meanwhile.
};

QueueCost cost_of_a_queue_of(std::size_t depth, const Options& options) {
  constexpr unsigned baud = 1000000;
  sim::Terminal paced{{{baud}, false, 1ms}};
  sim::Terminal other{{{baud}, false, 1ms}};
  for (sim::Terminal* line : {&paced, &other})
    line->with([](sim::Terminal::State& state) { state.device(1).latency = 0s; });
  const RunningGateway gateway(options,
                               bus_toml("a", paced.path(), baud) + "interval = '5ms'\nmax_wait = '1min'\n" +
                                   bus_toml("b", other.path(), baud) +
                                   "[[device]]\nname = 'paced'\nbus = 'a'\nslave = 1\n"
                                   "[[device]]\nname = 'cached'\nbus = 'b'\nslave = 1\nunit = 2\ncache = '1h'\n");
  Load waiting(gateway.port, depth, [](std::size_t connection) {
    return Load::Request{1, read_request({Table::holding, static_cast<unsigned>(connection), 1})};
  });
  waiting.run_for(500ms);
  const Duration before = gateway.process.processor_time();
  const std::size_t answers = waiting.run_for(5s).answers;
  const double each_ms = 1000 * to_seconds(gateway.process.processor_time() - before) / static_cast<double>(answers);

  Load bystander(gateway.port, 1,
                 [](std::size_t /*connection*/) { return Load::Request{2, read_request({Table::holding, 0, 1})}; });
  auto queue = std::async(std::launch::async, [&] { waiting.run_for(2s); });
  const double per_second = bystander.run_for(2s).per_second;
  queue.get();
  return {each_ms * static_cast<double>(depth), 1000 / per_second};
}

}  // namespace

void measure_deep_queue(const Options& options) {
  const AwakeProcessors awake;
  const QueueCost shallow = cost_of_a_queue_of(80, options);
  const QueueCost deep = cost_of_a_queue_of(800, options);
  const auto describe = [](const QueueCost& each) {
    return fmt::format("{:.0f} ms of processor; a cached read on another bus {:.2f} ms", each.processor_ms,
                       each.cached_read_ms);
  };
  report("800 reads wait for a device with an `interval`", describe(deep), "80 reads: " + describe(shallow),
         "at most 15 times", deep.processor_ms <= 15 * shallow.processor_ms);
}

}  // namespace modmux::bench
