// `modmux scan`: prints its progress and advice on standard error, and a configuration on standard output.

#include <fmt/core.h>
#include <unistd.h>

#include "config/profile/profile_library.hpp"
#include "gateway/cli/line_flags.hpp"
#include "gateway/commissioning/advice.hpp"
#include "gateway/commissioning/draft.hpp"
#include "gateway/io/drivers/bus_reader.hpp"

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
  if (!options.line.timeout && !bus.link.framing->has_transaction_id)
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
                              bus.link.framing == &ascii_framing);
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

}  // namespace

int scan(const ScanOptions& options) {
  Problems problems;
  const auto bus = bus_from_flags(options.line, problems);
  const ScanPlan plan = scan_plan_from_flags(options, bus.value_or(BusSettings{}), problems);
  const Profiles profiles = builtin_profiles(problems);
  if (!problems.empty()) return report(problems);

  if (options.listen) return scan_by_listening(options, *bus, plan.speeds);

  const ProgressLine progress(!options.line.trace);
  const auto on_address = [&](const LineSpeed& speed, std::uint8_t address, std::size_t number) {
    progress.show(fmt::format("{}: address {} ({} of {}); Ctrl-C keeps what is found", to_string(speed), address,
                              number, plan.addresses.size()));
  };
  const auto on_found = [&](const LineSpeed& speed, std::uint8_t address, const Identity& identity) {
    progress.clear();
    print_message(fmt::format("Found slave {} at {}: {}", address, to_string(speed), describe(identity)));
  };
  BusReader reader(*bus, options.line.trace);
  Scanner scanner(reader, plan, profiles, {on_address, on_found});
  const int status = run_scanner(scanner, progress);

  const std::vector<Survey>& surveys = scanner.surveys();
  const auto with_devices = std::ranges::find_if(surveys, [](const Survey& each) { return !each.devices.empty(); });
  std::vector<std::string> notes = advice_on(surveys, plan, bus->link, status == 0);
  if (status == exit_interrupted || (status != 0 && with_devices != surveys.end()))
    notes.emplace_back("The scan was cut short, so there may be more devices.");
  for (const std::string& note : notes) print_message(note);
  if (with_devices == surveys.end()) return status == 0 ? exit_failure : status;
  fmt::print("{}", draft_configuration(*with_devices, bus->link, plan.long_timeout(), notes));
  return status;
}

}  // namespace modmux::cli
