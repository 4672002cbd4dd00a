#include <fmt/core.h>

#include "config/profile/profile_library.hpp"
#include "gateway/base/json.hpp"
#include "gateway/cli/line_flags.hpp"
#include "gateway/cli/one_device.hpp"
#include "gateway/commissioning/device_reads.hpp"
#include "gateway/control/named_write.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux::cli {
namespace {

using namespace commissioning;
using Writes = std::vector<NamedWrite>;

// Throws OneDevice::Failed unless all are allowed.
Writes writes_from(const std::vector<std::string>& settings, const std::shared_ptr<const Profile>& profile) {
  Writes writes;
  Problems problems;
  for (const std::string& setting : settings) {
    const std::size_t equals = setting.find('=');
    const std::string id = setting.substr(0, equals);
    try {
      if (equals == std::string::npos) throw NamedWrite::NotAllowed("must be written ID=VALUE");
      writes.emplace_back(profile, id, setting.substr(equals + 1));
    } catch (const NamedWrite::NotAllowed& reason) {
      problems.push_back({{.key = id}, reason.what()});
    }
  }
  if (!problems.empty()) throw OneDevice::Failed{report(problems)};
  return writes;
}

std::shared_ptr<const Profile> certain_profile_of(OneDevice& device) {
  Problems none;
  const Identity identity = device.identify(builtin_profiles(none));
  if (identity.is_certain) return identity.candidates.front();
  device.say(describe(identity) + "; nothing is written on a guess, so name the profile with --profile");
  throw OneDevice::Failed{exit_refused};
}

// Reads what the profile's and the settings' conditions rest on, which for most is nothing.
void check_conditions(OneDevice& device, const std::shared_ptr<const Profile>& profile, const Writes& writes) {
  std::vector<std::size_t> inputs;
  for (const NamedWrite& write : writes) std::ranges::copy(write.point().inputs(), std::back_inserter(inputs));
  const Readings readings = read_points(device.reader, device.question, *profile, inputs);
  if (readings.samples.empty() && !readings.failed.empty())
    throw OneDevice::Failed{device.complain(readings.failed.front().answer, "")};
  const Values values(profile, readings.samples);
  for (const NamedWrite& write : writes) {
    const std::string objection = write.objection_by(values);
    if (objection.empty()) continue;
    device.say(fmt::format("{}: not set: {}", write.point().id, objection));
    throw OneDevice::Failed{exit_refused};
  }
}

void carry_out(OneDevice& device, const Profile& profile, NamedWrite& write) {
  DirectRead question = device.question;
  question.habits.refine(profile.habits);
  question.gap = profile.gap.value_or(0s);
  question.probe = profile.probe;
  const auto read_back = write.take_reply(device.reader.send(question, write.request()).reply);
  if (!read_back) return;
  device.reader.run_for(profile.settle.value_or(0s));
  const DirectReadResult answer = read_part(device.reader, question, profile, *read_back);
  if (answer.reading) write.take_read_back(read_reply(read_back->table, answer.reading->slice(*read_back)));
}

void print_outcome(const NamedWrite& write, bool as_json) {
  if (!as_json) return fmt::print("{}: {}\n", write.point().id, printable(write.message()));
  fmt::print("{}", to_text(json::object{{"id", write.point().id},
                                        {"ok", write.has_succeeded()},
                                        {"outcome", to_string(write.verdict())},
                                        {"message", write.message()}}));
}

}  // namespace

int write(const WriteOptions& options) {
  Problems problems;
  const auto bus = bus_from(options.line, problems);
  const std::uint8_t slave = slave_from(options.slave, problems);
  auto profile = options.profile ? ProfileLibrary().load(*options.profile, {.key = "--profile"}, problems) : nullptr;
  if (!problems.empty()) return report(problems);
  return status_of([&] {
    OneDevice device(*bus, slave, options.line.trace);
    if (!profile) profile = certain_profile_of(device);
    Writes writes = writes_from(options.settings, profile);
    check_conditions(device, profile, writes);
    for (NamedWrite& write : writes) {
      carry_out(device, *profile, write);
      print_outcome(write, options.json);
      if (write.has_succeeded()) continue;
      if (&write != &writes.back()) device.say("the settings after that one were not written");
      return write.verdict() == NamedWrite::Verdict::unknown ? exit_failure : exit_refused;
    }
    return 0;
  });
}

}  // namespace modmux::cli
