// `modmux write`: checks all the settings first, and then writes each one and reads it back.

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

// Parses each ID=VALUE. If the profile does not allow them all, prints why and throws OneDevice::Failed.
Writes parse_writes(const std::vector<std::string>& settings, const std::shared_ptr<const Profile>& profile) {
  Writes writes;
  Problems problems;
  for (const std::string& setting : settings) {
    const std::size_t equals = setting.find('=');
    const std::string id = setting.substr(0, equals);
    try {
      if (equals == std::string::npos) throw InvalidSetting("must be written ID=VALUE");
      writes.emplace_back(profile, id, setting.substr(equals + 1));
    } catch (const InvalidSetting& reason) {
      problems.push_back({{.key = id}, reason.what()});
    }
  }
  if (!problems.empty()) throw OneDevice::Failed{report(problems)};
  return writes;
}

// Identifies the device. Throws OneDevice::Failed unless the identification is certain.
std::shared_ptr<const Profile> certain_profile_of(OneDevice& device) {
  // The built-in profiles are compiled in, so they have no problems that the user could mend.
  Problems ignored;
  const Identity identity = device.identify(builtin_profiles(ignored));
  if (identity.is_certain) return identity.candidates.front();
  device.print_about_slave(describe(identity) + "; nothing is written on a guess, so name the profile with --profile");
  throw OneDevice::Failed{exit_refused};
}

// To most devices address 0 is a broadcast, which they all carry out and none answers. So this throws OneDevice::Failed
// unless a device answers a read there.
void check_device_at_address_0(OneDevice& device, const std::shared_ptr<const Profile>& profile) {
  const DirectReadResult result =
      make_contact(device.reader, device.request, {profile}, /*tries_swapped_crc=*/false).result;
  if (!result.is_from_device())
    throw OneDevice::Failed{device.report_failure(result, "nothing is written, since it would be a broadcast: ")};
}

// A profile or a setting may apply only while the device's registers meet a condition. This reads those registers, if
// there are any, and throws OneDevice::Failed unless every write may go ahead.
void check_conditions(OneDevice& device, const std::shared_ptr<const Profile>& profile, const Writes& writes) {
  // These are the points that the settings' conditions name. read_points() adds those of the profile's own condition.
  std::vector<std::size_t> inputs;
  for (const NamedWrite& write : writes) std::ranges::copy(write.point().inputs(), std::back_inserter(inputs));
  const Readings readings = read_points(device.reader, device.request, *profile, inputs);
  if (readings.samples.empty() && !readings.failed.empty())
    throw OneDevice::Failed{device.report_failure(readings.failed.front().result, /*prefix=*/"")};
  const Values values(profile, readings.samples);
  for (const NamedWrite& write : writes) {
    const std::string objection = write.objection_by(values);
    if (objection.empty()) continue;
    device.print_about_slave(fmt::format("{}: not set: {}", write.point().id, objection));
    throw OneDevice::Failed{exit_refused};
  }
}

// Sends the write and, where the setting can be read, reads it back. `write` records the outcome.
void write_and_read_back(OneDevice& device, const Profile& profile, NamedWrite& write) {
  DirectRead request = device.request;
  // The write observes the profile's quirks, its pause between requests and its harmless probe, as reads do.
  request.habits.refine(profile.habits);
  request.gap = profile.gap.value_or(0s);
  request.probe = profile.probe;
  // This is the range to read back. There is none if the write was refused or the setting is write-only.
  const auto read_back = write.take_reply(device.reader.send(request, write.request()).reply);
  if (!read_back) return;
  // Some devices need time before a new value shows in their registers.
  device.reader.run_for(profile.settle.value_or(0s));
  const DirectReadResult result = read_in_block(device.reader, request, profile, *read_back);
  // take_read_back() wants a reply PDU for exactly that range, so one is built from the data, which may be wider.
  if (result.reading) write.take_read_back(read_reply(read_back->table, result.reading->slice(*read_back)));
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
  const auto bus = bus_from_flags(options.line, problems);
  const std::uint8_t slave = parse_slave_flag(options.slave, problems);
  auto profile = options.profile ? ProfileLibrary().load(*options.profile, {.key = "--profile"}, problems) : nullptr;
  if (!problems.empty()) return report(problems);
  return exit_status_of([&] {
    OneDevice device(*bus, slave, options.line.trace);
    if (!profile) profile = certain_profile_of(device);
    Writes writes = parse_writes(options.settings, profile);
    if (slave == broadcast_address) check_device_at_address_0(device, profile);
    check_conditions(device, profile, writes);
    for (NamedWrite& write : writes) {
      write_and_read_back(device, *profile, write);
      print_outcome(write, options.json);
      if (write.has_succeeded()) continue;
      if (&write != &writes.back()) device.print_about_slave("the settings after that one were not written");
      // `unknown` means that the write failed but may have been carried out, as when no reply came.
      return write.verdict() == NamedWrite::Verdict::unknown ? exit_failure : exit_refused;
    }
    return 0;
  });
}

}  // namespace modmux::cli
