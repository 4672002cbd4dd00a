// `modmux scan`: prints its progress and advice on standard error, and a configuration on standard output.

#include <fmt/core.h>
#include <unistd.h>

#include "config/profile/profile_library.hpp"
#include "gateway/cli/line_flags.hpp"
#include "gateway/cli/scan_by_listening.hpp"
#include "gateway/commissioning/advice.hpp"
#include "gateway/commissioning/draft.hpp"
#include "gateway/io/drivers/bus_reader.hpp"
#include "protocol/modbus/address_list.hpp"

namespace modmux::cli {
namespace {

using namespace commissioning;

// How long to wait at each address by default: on a local serial port, and through a serial device server.
constexpr Duration serial_scan_timeout = 100ms;
constexpr Duration device_server_timeout = 300ms;

// A status line on standard error, which each update overwrites. It shows nothing unless that is a terminal.
class ProgressLine {
 public:
  explicit ProgressLine(bool wanted) : is_shown_(wanted && isatty(STDERR_FILENO) == 1) {}

  void show(std::string_view text) const {
    // The escape sequence returns to the start of the line and erases it.
    if (is_shown_) fmt::print(stderr, "\r\033[K{}", text);
  }
  void clear() const { show(""); }

 private:
  bool is_shown_;
};

ScanPlan scan_plan_from_flags(const ScanOptions& options, const BusSettings& bus, Problems& problems) {
  const LineSpeed& speed = bus.link.speed;
  ScanPlan plan{.speeds = {speed},
                .timeout = bus.defaults.timeout,
                .thorough = options.thorough,
                .quirks = bus.defaults.habits.quirks,
                .has_crc = bus.link.framing == &rtu_framing};
  // A Modbus TCP gateway keeps the bus's long timeout, since it waits for each absent device itself.
  const bool is_through_gateway = bus.link.framing->has_transaction_id;
  if (!options.line.timeout && !is_through_gateway)
    plan.timeout = !bus.link.is_remote() ? serial_scan_timeout : device_server_timeout;
  if (auto addresses = parse_addresses(options.addresses)) {
    plan.addresses = std::move(*addresses);
  } else {
    problems.push_back({{.key = "--addresses"}, "must name addresses from 1 to 255, such as 1-10,24,247"});
  }
  if (!options.all_speeds) return plan;
  if (bus.link.is_remote())
    problems.push_back({{.key = "--all-speeds"}, "only a serial port's speed can be changed from here"});
  plan.speeds = common_speeds(options.line.baud ? std::optional(speed.baud) : std::nullopt,
                              options.line.format ? std::optional(speed.format) : std::nullopt,
                              /*is_ascii=*/bus.link.framing == &ascii_framing);
  return plan;
}

// Returns 0 if the scan ran to its end, and otherwise the exit status for what stopped it.
int run_scanner(Scanner& scanner, const ProgressLine& progress) {
  try {
    scanner.run();
    progress.clear();
    return 0;
  } catch (const Interrupted&) {
    progress.clear();
    return exit_interrupted;
  } catch (const LinkError& error) {
    progress.clear();
    return report(error);
  }
}

// Asks every address of one line, and fills in `line`. Returns what run_scanner() does.
int scan_by_asking(ScannedLine& line, const BusSettings& bus, const ScanPlan& plan, const Profiles& profiles,
                   bool trace) {
  // The logged frames of --trace would break up a progress line.
  const ProgressLine progress(!trace);
  const auto on_address = [&](const LineSpeed& speed, std::uint8_t address, std::size_t number) {
    progress.show(fmt::format("{}: address {} ({} of {}); Ctrl-C keeps what is found", to_string(speed), address,
                              number, plan.addresses.size()));
  };
  const auto on_found = [&](const LineSpeed& speed, std::uint8_t address, const Identity& identity) {
    progress.clear();
    print_message(fmt::format("Found slave {} at {}: {}", address, to_string(speed), describe(identity)));
  };
  BusReader reader(bus, trace);
  Scanner scanner(reader, plan, profiles, {on_address, on_found});
  const int status = run_scanner(scanner, progress);

  // There is one survey for each speed, and at most one of them has devices.
  const std::vector<Survey>& surveys = scanner.surveys();
  const auto with_devices = std::ranges::find_if(surveys, [](const Survey& each) { return !each.devices.empty(); });
  if (with_devices != surveys.end()) line.survey = *with_devices;
  line.timeout = plan.long_timeout();
  line.notes = advice_on(surveys, plan, bus.link, /*complete=*/status == 0);
  if (status == exit_interrupted || (status != 0 && with_devices != surveys.end()))
    line.notes.emplace_back("The scan was cut short, so there may be more devices.");
  for (const std::string& note : line.notes) print_message(note);
  return status;
}

struct LineToScan {
  BusSettings bus;
  ScanPlan plan;
};

// Stops at the first port with a problem, since a mistake in a flag that they share would be reported for each.
std::vector<LineToScan> lines_from_flags(const ScanOptions& options, Problems& problems) {
  std::vector<LineToScan> lines;
  LineOptions flags = options.line;
  for (const std::string& port : options.ports) {
    flags.port = port;
    const auto bus = bus_from_flags(flags, problems);
    // If the bus's flags are invalid, a default bus stands in, so that the scan's own flags are still checked.
    ScanPlan plan = scan_plan_from_flags(options, bus.value_or(BusSettings{}), problems);
    if (std::ranges::count(options.ports, port) > 1)
      problems.push_back({{.key = "--port"}, fmt::format("'{}' is given twice", port)});
    if (bus && options.listen && !bus->link.can_be_overheard())
      problems.push_back(
          {{.key = "--listen"}, "only a serial line can be overheard, near or through a transparent server"});
    if (!problems.empty()) break;
    lines.push_back({*bus, std::move(plan)});
  }
  return lines;
}

}  // namespace

int scan(const ScanOptions& options) {
  Problems problems;
  const std::vector<LineToScan> lines = lines_from_flags(options, problems);
  const auto duration = parse_duration(options.duration);
  if (!duration || *duration < 1s || *duration > 1h)
    problems.push_back({{.key = "--duration"}, "must be from 1s to 1h"});
  const Profiles profiles = builtin_profiles(problems);
  if (!problems.empty()) return report(problems);

  std::vector<ScannedLine> scanned;
  int worst_status = 0;
  for (const auto& [bus, plan] : lines) {
    if (lines.size() > 1) print_message(fmt::format("Line {}: {}", scanned.size() + 1, bus.link.port));
    ScannedLine& line = scanned.emplace_back(ScannedLine{bus.link});
    const bool trace = options.line.trace;
    const int status = options.listen ? scan_by_listening(line, bus, plan.speeds, *duration, profiles, trace)
                                      : scan_by_asking(line, bus, plan, profiles, trace);
    // The highest exit status wins, and a line on which nothing was found counts as a failure.
    worst_status = std::max({worst_status, status, line.survey.devices.empty() ? exit_failure : 0});
    if (status == exit_interrupted) break;
  }
  // A line that failed or was silent does not cost the user what the others gave.
  if (std::ranges::any_of(scanned, [](const ScannedLine& line) { return !line.survey.devices.empty(); }))
    fmt::print("{}", draft_configuration(scanned));
  return worst_status;
}

}  // namespace modmux::cli
