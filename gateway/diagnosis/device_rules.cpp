#include "gateway/diagnosis/device_rules.hpp"

#include "gateway/devices/device_notice.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// A rule, and what it says of the device, worded to follow its name.
using Finding = std::optional<std::pair<ProblemRule, std::string>>;

// The rules about how a slave answers, which hold for one that is only reached by passthrough too.
Finding finding_on_replies(const DeviceHealth& health, Time now) {
  const DeviceSymptoms& symptoms = health.symptoms;
  if (std::string quirk = health.notice(); !quirk.empty()) return {{ProblemRule::device_quirk, std::move(quirk)}};
  if (symptoms.drops_out_when_hurried(now)) {
    return {{ProblemRule::device_hurried,
             fmt::format("drops out whenever a request closely follows its last reply. {}",
                         health.settings().habits.interval > 0s ? "Raise its `interval`"
                                                                : R"(Give it an `interval`, such as "1s")")}};
  }
  if (symptoms.late_replies.is_recurring(now)) {
    return {{ProblemRule::late_replies,
             fmt::format("keeps replying after its timeout of {} ms, lately after {} ms. Raise `timeout`",
                         health.settings().timeout / 1ms, symptoms.last_lateness / 1ms)}};
  }
  if (symptoms.unasked_replies.is_recurring(now)) {
    return {{ProblemRule::unasked_replies,
             "sends replies to no request. A reply does not say which registers it holds, so modmux cannot serve them. "
             "Read the device on another of its ports"}};
  }
  return std::nullopt;
}

Finding finding_on_configured_device(const Device& device, Time now) {
  if (device.health().is_offline()) {
    return {{ProblemRule::device_offline,
             device.health().last_answer()
                 ? "is offline. Check its power and its cable; many solar inverters just sleep at night"
                 : "is offline, and has never answered. Check its power, its cable and its address, and that it uses "
                   "the line's baud rate"}};
  }
  if (std::string lack = lack_of_values(device, now); !lack.empty()) return {{ProblemRule::no_values, std::move(lack)}};
  const Profile* profile = device.settings().profile.get();
  // Most profiles have no requirement, and then no values need to be decoded.
  if (profile == nullptr || !profile->requirement) return std::nullopt;
  const Values values = *device.values(now);
  if (values.objection().empty()) return std::nullopt;
  return {{ProblemRule::no_values,
           fmt::format("is not one that profile {} can decode: {}", profile->name, values.objection())}};
}

}  // namespace

std::string subject_of(const Bus& bus, const DeviceHealth& device) {
  const DeviceSettings& settings = device.settings();
  return settings.name.empty() ? fmt::format("slave {} on bus {}", settings.address, bus.settings().name)
                               : "device " + settings.name;
}

void add_fallback_problems(BusDevices& devices, const Fallbacks& fallbacks, Time now,
                           std::vector<SiteProblem>& problems) {
  const Bus& bus = devices.bus();
  for (const DeviceSettings& settings : bus.settings().devices) {
    const Device& device = devices.device(settings.address);
    for (const auto& fallback : fallbacks.of(device)) {
      const FallbackStatus status = fallback->status(now);
      if (!status.failure) continue;
      problems.push_back({ProblemRule::fallback_failing, subject_of(bus, device.health()),
                          fmt::format("Device {} has not taken its fallback {}: {}. modmux keeps trying. Check {}.",
                                      settings.name, status.description, to_string(*status.failure),
                                      is_refusal(*status.failure) ? "the fallback's register and value"
                                                                  : "the device's power and cable"),
                          bus.settings().name, settings.name});
      break;
    }
  }
}

void add_device_problems(BusDevices& devices, Time now, std::vector<SiteProblem>& problems) {
  Bus& bus = devices.bus();
  for (const auto& [address, health] : bus.known_slaves()) {
    const std::string& name = health.settings().name;
    Finding finding = finding_on_replies(health, now);
    // Any address that a client has tried by passthrough is known, and need not be a device.
    if (!finding && !name.empty()) finding = finding_on_configured_device(devices.device(address), now);
    if (!finding) continue;
    problems.push_back({finding->first, subject_of(bus, health), as_sentence(health.name() + " " + finding->second),
                        bus.settings().name, name});
  }
}

}  // namespace modmux
