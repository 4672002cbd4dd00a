#include <fmt/format.h>

#include "config/profile/profile_library.hpp"
#include "gateway/cli/line_flags.hpp"
#include "gateway/commissioning/census.hpp"
#include "gateway/commissioning/draft.hpp"
#include "gateway/io/drivers/bus_reader.hpp"
#include "protocol/base/text.hpp"

namespace modmux::cli {
namespace {

using namespace commissioning;

constexpr Duration listening_step = 250ms;

struct Hearing {
  LineSpeed speed;
  Census census;
  Duration listened{};
};

// With other speeds to try, it gives up on one that has brought garbage and no frame.
void listen_at(BusReader& reader, Hearing& hearing, Duration duration, bool has_other_speeds) {
  reader.set_speed(hearing.speed);
  for (int garbled_steps = 0; hearing.listened < duration && garbled_steps < 4;) {
    hearing.listened += listening_step;
    reader.listen(listening_step, [&](const TrafficRecord& record) { hearing.census.take(record); });
    if (has_other_speeds && hearing.census.slaves().empty() && hearing.census.has_heard_garbage()) ++garbled_steps;
  }
}

Survey survey_of(Hearing& hearing, const Profiles& profiles, Quirks quirks) {
  Survey survey{hearing.speed};
  for (const auto& [slave, polled] : hearing.census.slaves()) {
    if (slave == broadcast_address || polled.replies == 0) continue;
    survey.devices[slave] = identify(hearing.census, {.slave = slave}, profiles);
    if (!quirks.empty()) survey.quirks[slave] = quirks;
    survey.overheard[slave] = blocks_of(polled, hearing.listened);
  }
  return survey;
}

}  // namespace

int scan_by_listening(const ScanOptions& options, const BusSettings& bus, const std::vector<LineSpeed>& speeds) {
  Problems problems;
  const auto duration = parse_duration(options.duration);
  if (!duration || *duration < 1s || *duration > 1h)
    problems.push_back({{.key = "--duration"}, "must be from 1s to 1h"});
  if (!bus.link.can_be_overheard())
    problems.push_back(
        {{.key = "--listen"}, "only a serial line can be overheard, near or through a transparent server"});
  const Profiles profiles = builtin_profiles(problems);
  if (!problems.empty()) return report(problems);

  tell(fmt::format("Listening for {}; Ctrl-C keeps what is heard.", to_string(*duration)));
  BusReader reader(bus, options.line.trace);
  std::optional<Hearing> hearing;
  int status = 0;
  try {
    for (const LineSpeed& speed : speeds) {
      listen_at(reader, hearing.emplace(Hearing{speed, Census(*bus.link.framing)}), *duration, speeds.size() > 1);
      if (!hearing->census.slaves().empty() || !hearing->census.has_heard_garbage()) break;
    }
  } catch (const Interrupted&) {
    status = exit_interrupted;
  } catch (const LinkError& error) {
    return report(error);
  }

  std::vector<std::string> notes = describe(hearing->census, hearing->listened);
  if (notes.empty()) {
    tell(
        hearing->census.has_heard_garbage()
            ? "Only garbage was heard. The rate or format may be wrong (--all-speeds), or A and B swapped."
            : "Nothing was heard. Check the wiring, and that the other master is running, or try a longer --duration.");
    return status == 0 ? exit_failure : status;
  }
  notes.insert(notes.begin(), fmt::format("Another master was heard at {}.", to_string(hearing->speed)));
  for (const std::string& note : notes) tell(note);
  const Survey survey = survey_of(*hearing, profiles, bus.defaults.habits.quirks);
  if (survey.devices.empty()) return status == 0 ? exit_failure : status;
  fmt::print("{}", draft_configuration(survey, bus.link, {}, notes));
  return status;
}

}  // namespace modmux::cli
