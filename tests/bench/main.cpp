// The benchmark's entry point. It runs each part, and prints the results as a Markdown table.
#include <fmt/core.h>
#include <sys/resource.h>

#include <fstream>

#include "tests/bench/bench.hpp"

namespace modmux::bench {

namespace {

// The rows reported by the part that is being measured.
std::vector<std::string> rows;

}  // namespace

void report(const std::string& work, const std::string& figure, const std::string& baseline, const std::string& target,
            bool met) {
  rows.push_back(fmt::format("| {} | {} | {} | {} | {} |", work, figure, baseline, target, met ? "yes" : "NO"));
}

RunningGateway::RunningGateway(const Options& options, const std::string& toml)
    : file_(write_configuration(toml)),
      process(std::vector<std::string>{options.modmux, "run", "--config", file_.string()}) {
  process.await_port(port);
}

std::filesystem::path RunningGateway::write_configuration(const std::string& toml) const {
  auto file = std::filesystem::temp_directory_path() / fmt::format("modmux-bench-{}-{}.toml", getpid(), port);
  std::ofstream(file) << fmt::format("[[listener]]\nlisten = '127.0.0.1:{}'\n[web]\nlisten = '127.0.0.1:{}'\n{}", port,
                                     web_port, toml);
  return file;
}

RunningMbusd::RunningMbusd(const Options& options, const std::string& path, unsigned baud, bool is_tuned)
    : process([&] {
        std::vector<std::string> command{
            options.mbusd,        "-d", "-v0", "-L-", "-p", path, "-s", std::to_string(baud), "-A", "127.0.0.1", "-P",
            std::to_string(port), "-W", "1000"};
        if (is_tuned) command.insert(command.end(), {"-R", "2", "-N", "0"});
        return command;
      }()) {
  process.await_port(port);
}

std::string bus_toml(const std::string& name, const std::string& port, unsigned baud) {
  return fmt::format("[[bus]]\nname = '{}'\nport = '{}'\nbaud = {}\n", name, port, baud);
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values.at(values.size() / 2);
}

namespace {

constexpr std::string_view usage = R"(Usage: ./dev bench [MBUSD] [--soak SECONDS] [--only NAME]
  MBUSD   the path of an mbusd program to measure on the same work
  --soak  how long the mixed load runs [60]
  --only  one of: forwarding, buses, cached, garbled, dark, back, singles, cycle,
          tools, devices, plant, queue, mqtt, demo, soak
)";

// The time that this virtual machine's processors have waited for their host since boot, on average. It is the eighth
// number in /proc/stat.
Duration stolen_time() {
  std::ifstream totals("/proc/stat");
  std::string name;
  std::array<std::int64_t, 8> ticks{};
  totals >> name;
  for (std::int64_t& each : ticks) totals >> each;
  return Duration(1s) * ticks.back() / sysconf(_SC_CLK_TCK) / sysconf(_SC_NPROCESSORS_ONLN);
}

// Runs one part and prints its rows. If the host stole too much time, it runs the part again, up to `tries` in all.
void measure_undisturbed(void (*measure)(const Options&), const Options& options, int tries) {
  constexpr double tolerated_share = 0.02;
  double share = 1;
  for (; tries > 0 && share > tolerated_share; --tries) {
    if (!std::exchange(rows, {}).empty())
      fmt::print(stderr, "{:.0f}% of the time was stolen; measuring again\n", 100 * share);
    const Time began = Clock::now();
    const Duration stolen_before = stolen_time();
    measure(options);
    share = to_seconds(stolen_time() - stolen_before) / to_seconds(Clock::now() - began);
  }
  for (const std::string& row : std::exchange(rows, {})) fmt::print("{} {:.1f}% |\n", row, 100 * share);
  std::fflush(stdout);
}

int run(const std::vector<std::string>& arguments) {
  Options options{arguments.at(0)};
  std::string only;
  for (std::size_t at = 1; at < arguments.size(); ++at) {
    if (arguments[at] == "--soak" && at + 1 < arguments.size()) {
      options.soak = 1s * std::stoi(arguments[++at]);
    } else if (arguments[at] == "--only" && at + 1 < arguments.size()) {
      only = arguments[++at];
    } else if (access(arguments[at].c_str(), X_OK) == 0) {
      options.mbusd = arguments[at];
    } else {
      fmt::print("{}", usage);
      return arguments[at] == "--help" ? 0 : 2;
    }
  }
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  const std::vector<std::pair<std::string_view, void (*)(const Options&)>> parts{{"forwarding", measure_forwarding},
                                                                                 {"buses", measure_many_buses},
                                                                                 {"cached", measure_cached_reads},
                                                                                 {"garbled", measure_garbled_replies},
                                                                                 {"dark", measure_dark_inverters},
                                                                                 {"back", measure_write_after_outage},
                                                                                 {"singles", measure_single_reads},
                                                                                 {"cycle", measure_poll_cycle},
                                                                                 {"tools", measure_shared_polling},
                                                                                 {"devices", measure_many_devices},
                                                                                 {"plant", measure_plant_read},
                                                                                 {"queue", measure_deep_queue},
                                                                                 {"mqtt", measure_mqtt},
                                                                                 {"demo", measure_demo},
                                                                                 {"soak", measure_soak}};
  fmt::print("| Work | modmux | Baseline | Target | Met | Stolen time |\n|---|---|---|---|---|---|\n");
  std::fflush(stdout);
  for (const auto& [name, measure] : parts) {
    if (only.empty() || only == name) measure_undisturbed(measure, options, name == "soak" ? 1 : 3);
  }
  return 0;
}

}  // namespace
}  // namespace modmux::bench

int main(int argc, char** argv) {
  try {
    return modmux::bench::run({argv + 1, argv + argc});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "benchmark: %s\n", error.what());
    return 1;
  }
}
