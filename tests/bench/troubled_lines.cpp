// Measures what clients get on a line whose devices garble replies, sleep or come back.
#include <fmt/core.h>

#include <future>

#include "protocol/modbus/request.hpp"
#include "tests/bench/bench.hpp"

namespace modmux::bench {
namespace {

constexpr unsigned troubled_baud = 9600;
constexpr Duration troubled_timeout = 1s;

// A line with a meter at slave 1 and inverters at 2 to 4, and the port of the gateway that serves it.
struct TroubledSite {
  void set_awake(std::initializer_list<std::uint8_t> slaves, bool is_awake) {
    line.with([&](sim::Terminal::State& state) {
      for (const std::uint8_t slave : slaves) state.device(slave).awake = is_awake;
    });
  }

  sim::Terminal line{{{troubled_baud}}};
  std::uint16_t port = 0;
};

// Runs `work` on a fresh site, through modmux with no option set or through mbusd.
double measure_on_site(const Options& options, bool uses_mbusd, double (*work)(TroubledSite&)) {
  TroubledSite site;
  site.set_awake({1, 2, 3, 4}, /*is_awake=*/true);
  if (uses_mbusd) {
    const RunningMbusd mbusd(options, site.line.path(), troubled_baud);
    site.port = mbusd.port;
    return work(site);
  }
  const RunningGateway gateway(options, bus_toml("a", site.line.path(), troubled_baud) + "passthrough = true\n");
  site.port = gateway.port;
  return work(site);
}

// `describe` formats a figure of `work`. Returns modmux's figure, its text and that of the baseline.
std::tuple<double, std::string, std::string> compare(const Options& options, double (*work)(TroubledSite&),
                                                     std::string (*describe)(double)) {
  const double own = measure_on_site(options, /*uses_mbusd=*/false, work);
  return {own, describe(own),
          options.mbusd.empty() ? "no peer was given"
                                : "tuned mbusd " + describe(measure_on_site(options, /*uses_mbusd=*/true, work))};
}

std::string as_percent(double share) { return fmt::format("{:.1f}%", 100 * share); }

Load::Request meter_read(std::size_t /*connection*/) { return {1, read_request({Table::holding, 0, 10})}; }

double share_served_when_garbled(TroubledSite& site) {
  constexpr unsigned one_in = 20;
  Load meter(site.port, 1, meter_read);
  meter.run_for(1s);
  const double clean = meter.run_for(5s).per_second;
  site.line.with([](sim::Terminal::State& state) {
    state.device(1).fault = [replies = 0U](Bytes reply) mutable {
      // The flipped bit moves through the reply's data.
      if (++replies % one_in == 0) reply[3 + replies / one_in % 20] ^= 0x10U;
      return sim::Transmission{std::move(reply)};
    };
  });
  return meter.run_for(20s).per_second / clean;
}

double meters_share_at_night(TroubledSite& site) {
  std::atomic<bool> has_ended = false;
  const auto poll_inverter = [&](std::uint8_t slave) {
    const Descriptor connection = try_to_connect(site.port);
    for (Time due = Clock::now(); !has_ended; std::this_thread::sleep_until(due = std::max(due + 5s, Clock::now())))
      is_served(connection, slave, read_request({Table::holding, 0, 10}));
  };
  Load meter(site.port, 1, meter_read);
  std::vector<std::future<void>> inverters;
  for (std::uint8_t slave = 2; slave <= 4; ++slave)
    inverters.push_back(std::async(std::launch::async, poll_inverter, slave));
  const double by_day = meter.run_for(10s).per_second;
  site.set_awake({2, 3, 4}, /*is_awake=*/false);
  meter.run_for(30s);
  const double at_night = meter.run_for(60s).per_second;
  has_ended = true;
  return at_night / by_day;
}

// Returns the longest of three waits in milliseconds, or infinity if a write fails.
double wait_for_write_after_outage(TroubledSite& site) {
  const Descriptor controller = try_to_connect(site.port);
  const Bytes poll = read_request({Table::holding, 0, 10});
  double longest = 0;
  for (std::uint16_t round = 0; round < 3; ++round) {
    is_served(controller, 2, poll);
    site.set_awake({2}, /*is_awake=*/false);
    for (const Time end = Clock::now() + 8s; Clock::now() < end; std::this_thread::sleep_for(500ms))
      is_served(controller, 2, poll);
    site.set_awake({2}, /*is_awake=*/true);
    const Time asked = Clock::now();
    if (!is_served(controller, 2, write_request({{Table::holding, 100, 1}, {round}}, /*uses_function_16=*/false)))
      return std::numeric_limits<double>::infinity();
    longest = std::max(longest, milliseconds(Clock::now() - asked));
  }
  return longest;
}

}  // namespace

void measure_garbled_replies(const Options& options) {
  const auto [share, figure, baseline] = compare(options, share_served_when_garbled, as_percent);
  report("One reply in 20 garbled", figure + " of the clean rate", baseline, "92%", share >= 0.92);
}

void measure_dark_inverters(const Options& options) {
  const auto [share, figure, baseline] = compare(options, meters_share_at_night, as_percent);
  report("A meter beside three dark inverters", figure + " of its rate by day", baseline, "90%", share >= 0.9);
}

void measure_write_after_outage(const Options& options) {
  const auto [wait, figure, baseline] =
      compare(options, wait_for_write_after_outage, [](double each) { return fmt::format("{:.0f} ms", each); });
  report("A write to a device that is just back", figure, baseline, "within one timeout",
         wait < milliseconds(troubled_timeout));
}

}  // namespace modmux::bench
