// `modmux read`: prints one device's raw registers, or its values as a profile decodes them.

#include <fmt/core.h>

#include "config/profile/profile_library.hpp"
#include "gateway/cli/line_flags.hpp"
#include "gateway/cli/one_device.hpp"
#include "gateway/cli/read_output.hpp"
#include "gateway/cli/table.hpp"
#include "gateway/commissioning/advice.hpp"
#include "gateway/commissioning/identity.hpp"
#include "gateway/io/drivers/bus_reader.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux::cli {
namespace {

using namespace commissioning;

Range range_from_flags(const ReadOptions& options, Problems& problems) {
  const auto* table = std::ranges::find(all_tables, options.table, [](Table each) { return to_string(each); });
  if (table == all_tables.end()) problems.push_back({{.key = "--table"}, "use one of: holding, input, coil, discrete"});
  const unsigned start = parse_number_flag("--start", *options.start, 0, address_space - 1, problems);
  // For an unknown table, `holding` only stands in, so that --count is still checked.
  return {table == all_tables.end() ? Table::holding : *table, start,
          parse_number_flag("--count", options.count, 1, address_space - start, problems)};
}

// Returns the indexes of the points with these ids, or of all shown points if `ids` is empty.
std::vector<std::size_t> points_named(const std::vector<std::string>& ids, const Profile& profile, Problems& problems) {
  if (ids.empty()) return profile.shown;
  std::vector<std::size_t> points;
  for (const std::string& id : ids) {
    if (const auto point = profile.find_shown(id)) {
      points.push_back(*point);
      continue;
    }
    std::vector<std::string> known;
    known.reserve(profile.shown.size());
    for (const std::size_t index : profile.shown) known.push_back(profile.points[index].id);
    problems.push_back({{}, fmt::format("profile {} has no value '{}'; {}", profile.name, id, suggestion(id, known))});
  }
  return points;
}

// The three ways in which `read` reads a device. Each public function prints what it read, and returns the exit status.
class ReadCommand {
 public:
  ReadCommand(const ReadOptions& options, const BusSettings& bus, std::uint8_t slave)
      : options_(options), device_(bus, slave, options.line.trace) {}

  int print_registers(Range range) {
    const DirectReadResult result = read_raw(device_.reader, device_.request, range);
    if (!result.reading) return device_.report_failure(result, to_string(range) + ": ");
    if (options_.json) {
      print_raw_json(device_.request.slave, *result.reading);
    } else {
      print_raw(*result.reading);
    }
    return 0;
  }

  int identify_and_print(const Profiles& profiles) {
    const Identity identity = device_.identify(profiles);
    if (!identity.is_certain)
      device_.print_about_slave(describe(identity) + "; compare the values with the device's display");
    return print_decoded(identity.candidates.front());
  }

  int print_decoded(std::shared_ptr<const Profile> shared_profile) {
    // The points of the SunSpec profile depend on the device's own chain of models.
    if (shared_profile->for_chain != nullptr) {
      const auto [chain, result] = find_chain(device_.reader, device_.request);
      if (!result.is_from_device()) return device_.report_failure(result, /*prefix=*/"");
      shared_profile = shared_profile->for_chain(chain);
      if (shared_profile->shown.empty()) {
        device_.print_about_slave(chain.empty() ? "no SunSpec marker was found at 40000, 50000 or 0"
                                                : "it has no SunSpec model that modmux decodes");
        return exit_failure;
      }
    }
    const Profile& profile = *shared_profile;
    Problems problems;
    std::vector<std::size_t> points = points_named(options_.points, profile, problems);
    if (!problems.empty()) return report(problems);
    const Readings readings = read_points(device_.reader, device_.request, profile, points);
    const int status = report_failed_reads(readings);
    if (status != 0 && readings.samples.empty()) return status;
    const Values values(shared_profile, readings.samples);
    // An objection says that the device's registers do not meet a condition under which the profile applies.
    if (!values.objection().empty()) {
      device_.print_about_slave(std::string(values.objection()));
      return exit_refused;
    }
    if (options_.json) {
      print_values_json(device_.request.slave, values, points);
      return status;
    }
    // Points without a value are listed only if the user asked for them by name.
    if (options_.points.empty()) {
      std::erase_if(points, [&](std::size_t point) { return !has_value(values[point].value); });
      print_table({{profile.name + ": " + profile.title}, {""}});
    }
    print_values(values, points);
    return status;
  }

 private:
  // Prints the reads that failed, and returns the exit status. An optional block that the device refuses or ignores is
  // no failure if other blocks were read, since some models lack it.
  int report_failed_reads(const Readings& readings) const {
    int status = 0;
    for (const auto& [range, block, result] : readings.failed) {
      // Silence says nothing about the block if the read was never sent, if a reply came that needs a quirk, or if a
      // gateway in between has no path to the device.
      const bool is_ignored = result.kind == DirectReadResult::silence && result.needed_quirks.empty() &&
                              result.was_sent && result.exception != Exception::no_path;
      // is_refusal() holds for exceptions that fault the request itself, and not for those such as "busy".
      const bool device_lacks_block =
          result.kind == DirectReadResult::refusal ? is_refusal(*result.exception) : is_ignored;
      if (block->optional && device_lacks_block && !readings.samples.empty()) continue;
      status = device_.report_failure(result, fmt::format("{} ({}): ", block->name, to_string(range)));
    }
    // If any data came, the device is there, so a failure counts as a refusal even if it was silence.
    return readings.samples.empty() || status == 0 ? status : exit_refused;
  }

  const ReadOptions& options_;
  OneDevice device_;
};

}  // namespace

int read(const ReadOptions& options) {
  Problems problems;
  const auto bus = bus_from_flags(options.line, problems);
  const std::uint8_t slave = parse_slave_flag(options.slave, problems);
  const auto range = options.start ? std::optional(range_from_flags(options, problems)) : std::nullopt;
  const auto named =
      options.profile ? ProfileLibrary().load(*options.profile, {.key = "--profile"}, problems) : nullptr;
  // The built-in profiles are needed only to identify the device.
  const Profiles builtin = range || options.profile ? Profiles{} : builtin_profiles(problems);
  if (!problems.empty()) return report(problems);
  return exit_status_of([&] {
    ReadCommand command(options, *bus, slave);
    return range   ? command.print_registers(*range)
           : named ? command.print_decoded(named)
                   : command.identify_and_print(builtin);
  });
}

}  // namespace modmux::cli
