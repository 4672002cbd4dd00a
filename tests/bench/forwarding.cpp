// Measures how close forwarding comes to the line's theoretical limit when nothing is cached.
#include <fmt/core.h>

#include <list>

#include "protocol/modbus/request.hpp"
#include "tests/bench/bench.hpp"

namespace modmux::bench {
namespace {

constexpr unsigned registers = 10;
constexpr std::size_t clients_per_line = 4;
constexpr Duration run_time = 5s;

// A simulated line with one slave, which records when each request came.
class TimedLine {
 public:
  TimedLine(unsigned baud, Duration latency) : speed_{baud}, latency_(latency), line_({speed_}) {
    line_.with([this](sim::Terminal::State& state) {
      state.device(1).latency = latency_;
      state.on_request = [this](const sim::Line::Request& request) { heard_.push_back(request); };
    });
  }

  const std::string& path() const { return line_.path(); }

  // The limit is request, latency, reply and one silence, back to back.
  Duration shortest_cycle() const { return speed_.exchange_time(rtu_framing, 5, 2 + 2 * registers) + latency_; }

  // The shortest possible cycle divided by the median time from one request to the next.
  double share_of_limit() {
    std::vector<double> cycles;
    line_.with([&](sim::Terminal::State& /*state*/) {
      for (std::size_t i = 1; i < heard_.size(); ++i) cycles.push_back(to_seconds(heard_[i].at - heard_[i - 1].at));
    });
    return to_seconds(shortest_cycle()) / median(cycles);
  }

  // Counts collisions, and requests that came before the silence between frames had passed.
  std::uint64_t violations() {
    std::uint64_t count = 0;
    line_.with([&](sim::Terminal::State& state) {
      count = state.line.collisions;
      for (const auto& request : heard_) count += request.silence_before < speed_.silence() ? 1U : 0U;
    });
    return count;
  }

 private:
  LineSpeed speed_;
  Duration latency_;
  std::vector<sim::Line::Request> heard_;
  sim::Terminal line_;
};

// Keeps every line busy for `run_time`. Returns the share of a core that the process used.
double keep_busy(const Process& process, std::uint16_t port, std::size_t lines) {
  Load load(port, lines * clients_per_line, [=](std::size_t connection) {
    return Load::Request{low_byte(1 + connection % lines), read_request({Table::holding, 0, registers})};
  });
  const Duration before = process.processor_time();
  load.run_for(run_time);
  return to_seconds(process.processor_time() - before) / to_seconds(run_time);
}

std::string measure_mbusd(const Options& options, unsigned baud, Duration latency, bool tuned) {
  TimedLine line(baud, latency);
  const RunningMbusd mbusd(options, line.path(), baud, tuned);
  keep_busy(mbusd.process, mbusd.port, 1);
  return fmt::format("{:.1f}% with {} silences broken", 100 * line.share_of_limit(), line.violations());
}

// Configures a bus for each line, with its slave at unit ids 1, 2 and so on.
std::string toml_for(const std::list<TimedLine>& lines, unsigned baud) {
  std::string toml;
  unsigned unit = 0;
  for (const TimedLine& line : lines) {
    const std::string name = std::to_string(++unit);
    toml += bus_toml(name, line.path(), baud) +
            fmt::format("[[device]]\nname = '{0}'\nbus = '{0}'\nslave = 1\nunit = {0}\n", name);
  }
  return toml;
}

// The rate that one pipelining connection reaches over `count` lines, as a share of their combined limit. It is a mean
// and not a median, so every pause counts.
double share_for_one_connection(const Options& options, unsigned count) {
  std::list<TimedLine> lines;
  while (lines.size() < count) lines.emplace_back(9600, 5ms);
  const RunningGateway gateway(options, toml_for(lines, 9600));
  const auto in_turn = [count, asked = 0U](std::size_t /*connection*/) mutable {
    return Load::Request{low_byte(1 + asked++ % count), read_request({Table::holding, 0, registers})};
  };
  Load load(gateway.port, 1, in_turn, 2 * count);
  load.run_for(1s);
  return load.run_for(2 * run_time).per_second * to_seconds(lines.front().shortest_cycle()) / count;
}

// Runs modmux on the lines. Returns each line's share of its limit, and sets `core` to the share of a core used.
std::vector<double> run_lines(const Options& options, std::list<TimedLine>& lines, unsigned baud, double& core) {
  const RunningGateway gateway(options, toml_for(lines, baud));
  core = keep_busy(gateway.process, gateway.port, lines.size());
  std::vector<double> shares;
  for (TimedLine& line : lines) shares.push_back(line.share_of_limit());
  return shares;
}

}  // namespace

void measure_forwarding(const Options& options) {
  for (const auto& [baud, latency, target] : {std::tuple{9600U, 5ms, 0.99}, std::tuple{115200U, 2ms, 0.98}}) {
    std::list<TimedLine> lines;
    TimedLine& line = lines.emplace_back(baud, latency);
    double core = 0;
    const double share = run_lines(options, lines, baud, core).front();
    const std::string peer = options.mbusd.empty() ? "the line's limit"
                                                   : fmt::format("mbusd {}; with `-R 2 -N 0` {}",
                                                                 measure_mbusd(options, baud, latency, false),
                                                                 measure_mbusd(options, baud, latency, true));
    report(fmt::format("Forwarding at {} baud", baud),
           fmt::format("{:.1f}% of the limit with {} silences broken, on {:.1f}% of a core", 100 * share,
                       line.violations(), 100 * core),
           peer, fmt::format("{}%", 100 * target), share >= target && line.violations() == 0);
  }
}

void measure_many_buses(const Options& options) {
  const auto slowest_of = [&](std::size_t count) {
    std::list<TimedLine> lines;
    while (lines.size() < count) lines.emplace_back(9600, 5ms);
    double core = 0;
    return std::ranges::min(run_lines(options, lines, 9600, core));
  };
  const double alone = slowest_of(1);
  const double together = slowest_of(16);
  report("16 buses at 9600 baud", fmt::format("the slowest at {:.1f}% of the limit", 100 * together),
         fmt::format("one alone {:.1f}%", 100 * alone), "within 2%", together >= 0.98 * alone);
  const double share = share_for_one_connection(options, 16);
  report("One connection over 16 buses", fmt::format("{:.1f}% of all their limits", 100 * share),
         fmt::format("over one bus {:.1f}%", 100 * share_for_one_connection(options, 1)), "95%", share >= 0.95);
}

}  // namespace modmux::bench
