#include "gateway/cli/scan_by_listening.hpp"

#include <fmt/format.h>

#include <cassert>

#include "gateway/cli/report.hpp"
#include "gateway/commissioning/census.hpp"
#include "gateway/io/drivers/bus_reader.hpp"
#include "protocol/base/text.hpp"

namespace modmux::cli {
namespace {

using namespace commissioning;

// Listening goes in steps, so that a wrong speed can be given up after a few steps of nothing but garbage.
constexpr Duration listening_step = 250ms;
constexpr int max_garbled_steps = 4;

// What was heard at one speed, and for how long.
struct OverheardTraffic {
  LineSpeed speed;
  Census census;
  Duration listened{};
};

// Listens for `duration`. If there are other speeds to try, it gives up after a second of garbage with no valid
// request.
void listen_at(BusReader& reader, OverheardTraffic& traffic, Duration duration, bool has_other_speeds) {
  reader.set_speed(traffic.speed);
  for (int garbled_steps = 0; traffic.listened < duration && garbled_steps < max_garbled_steps;) {
    traffic.listened += listening_step;
    reader.listen(listening_step, [&](const TrafficRecord& record) { traffic.census.take(record); });
    if (has_other_speeds && traffic.census.slaves().empty() && traffic.census.has_heard_garbage()) ++garbled_steps;
  }
}

// Identifies each slave that was heard to reply, from the overheard data alone. `quirks` are those that the user
// gave, and are recorded for every slave.
Survey survey_of(OverheardTraffic& traffic, const Profiles& profiles, Quirks quirks) {
  Survey survey{traffic.speed};
  for (const auto& [slave, polled] : traffic.census.slaves()) {
    if (slave == broadcast_address || polled.replies == 0) continue;
    // The census stands in for the line, and serves the reads from the data that it overheard.
    survey.devices[slave] = identify(traffic.census, {.slave = slave}, profiles);
    if (!quirks.empty()) survey.quirks[slave] = quirks;
    survey.overheard[slave] = blocks_of(polled, traffic.listened);
  }
  return survey;
}

}  // namespace

int scan_by_listening(ScannedLine& line, const BusSettings& bus, const std::vector<LineSpeed>& speeds,
                      Duration duration, const Profiles& profiles, bool trace) {
  assert(!speeds.empty());
  print_message(fmt::format("Listening for {}; Ctrl-C keeps what is heard.", to_string(duration)));
  BusReader reader(bus, trace);
  // This holds the latest speed tried, and lives outside the `try` so that Ctrl-C keeps what was heard.
  std::optional<OverheardTraffic> traffic;
  int status = 0;
  try {
    for (const LineSpeed& speed : speeds) {
      listen_at(reader, traffic.emplace(OverheardTraffic{speed, Census(*bus.link.framing)}), duration,
                /*has_other_speeds=*/speeds.size() > 1);
      // Valid requests show that the speed is right, and a silent line would be silent at any speed.
      if (!traffic->census.slaves().empty() || !traffic->census.has_heard_garbage()) break;
    }
  } catch (const Interrupted&) {
    status = exit_interrupted;
  } catch (const LinkError& error) {
    return report(error);
  }

  std::vector<std::string> notes = describe(traffic->census, traffic->listened);
  if (notes.empty()) {
    print_message(
        traffic->census.has_heard_garbage()
            ? "Only garbage was heard. The rate or format may be wrong (--all-speeds), or A and B swapped."
            : "Nothing was heard. Check the wiring, and that the other master is running, or try a longer --duration.");
    return status;
  }
  notes.insert(notes.begin(), fmt::format("Another master was heard at {}.", to_string(traffic->speed)));
  for (const std::string& note : notes) print_message(note);
  line.survey = survey_of(*traffic, profiles, bus.defaults.habits.quirks);
  line.notes = std::move(notes);
  return status;
}

}  // namespace modmux::cli
