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

Range range_from(const ReadOptions& options, Problems& problems) {
  const auto* table = std::ranges::find(all_tables, options.table, [](Table each) { return to_string(each); });
  if (table == all_tables.end()) problems.push_back({{.key = "--table"}, "use one of: holding, input, coil, discrete"});
  const unsigned start = number_from("--start", *options.start, 0, address_space - 1, problems);
  return {table == all_tables.end() ? Table::holding : *table, start,
          number_from("--count", options.count, 1, address_space - start, problems)};
}

// All of them, if none is named.
std::vector<std::size_t> points_from(const std::vector<std::string>& ids, const Profile& profile, Problems& problems) {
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

// Each function prints what it read, and returns the exit status.
class Readout {
 public:
  Readout(const ReadOptions& options, const BusSettings& bus, std::uint8_t slave)
      : options_(options), device_(bus, slave, options.line.trace) {}

  int raw(Range range) {
    const DirectReadResult answer = read_raw(device_.reader, device_.question, range);
    if (!answer.reading) return device_.complain(answer, to_string(range) + ": ");
    if (options_.json) {
      print_raw_json(device_.question.slave, *answer.reading);
    } else {
      print_raw(*answer.reading);
    }
    return 0;
  }

  int identified(const Profiles& profiles) {
    const Identity identity = device_.identify(profiles);
    if (!identity.is_certain) device_.say(describe(identity) + "; compare the values with the device's display");
    return decoded(identity.candidates.front());
  }

  int decoded(std::shared_ptr<const Profile> shared_profile) {
    if (shared_profile->for_chain != nullptr) {
      const auto [chain, answer] = find_chain(device_.reader, device_.question);
      if (!answer.is_from_device()) return device_.complain(answer, "");
      shared_profile = shared_profile->for_chain(chain);
      if (shared_profile->points.empty()) {
        device_.say("no SunSpec marker was found at 40000, 50000 or 0");
        return exit_failure;
      }
    }
    const Profile& profile = *shared_profile;
    Problems problems;
    std::vector<std::size_t> points = points_from(options_.points, profile, problems);
    if (!problems.empty()) return report(problems);
    const Readings readings = read_points(device_.reader, device_.question, profile, points);
    const int status = report_failed_reads(readings);
    if (status != 0 && readings.samples.empty()) return status;
    const Values values(shared_profile, readings.samples);
    if (!values.objection().empty()) {
      device_.say(std::string(values.objection()));
      return exit_refused;
    }
    if (options_.json) {
      print_values_json(device_.question.slave, values, points);
      return status;
    }
    if (options_.points.empty()) {
      std::erase_if(points, [&](std::size_t point) { return !has_value(values[point].value); });
      print_table({{profile.name + ": " + profile.title}, {""}});
    }
    print_values(values, points);
    return status;
  }

 private:
  // A model may lack an optional block, and says so by refusing or ignoring it.
  int report_failed_reads(const Readings& readings) const {
    int status = 0;
    for (const auto& [range, block, answer] : readings.failed) {
      const bool is_ignored = answer.kind == DirectReadResult::silence && answer.needed_quirks.empty() &&
                              answer.was_sent && answer.exception != Exception::no_path;
      const bool is_lacking = answer.kind == DirectReadResult::refusal ? is_refusal(*answer.exception) : is_ignored;
      if (block->optional && is_lacking && !readings.samples.empty()) continue;
      status = device_.complain(answer, fmt::format("{} ({}): ", block->name, to_string(range)));
    }
    return readings.samples.empty() || status == 0 ? status : exit_refused;
  }

  const ReadOptions& options_;
  OneDevice device_;
};

}  // namespace

int read(const ReadOptions& options) {
  Problems problems;
  const auto bus = bus_from(options.line, problems);
  const std::uint8_t slave = slave_from(options.slave, problems);
  const auto range = options.start ? std::optional(range_from(options, problems)) : std::nullopt;
  const auto named =
      options.profile ? ProfileLibrary().load(*options.profile, {.key = "--profile"}, problems) : nullptr;
  const Profiles builtin = range || options.profile ? Profiles{} : builtin_profiles(problems);
  if (!problems.empty()) return report(problems);
  return status_of([&] {
    Readout readout(options, *bus, slave);
    return range ? readout.raw(*range) : named ? readout.decoded(named) : readout.identified(builtin);
  });
}

}  // namespace modmux::cli
