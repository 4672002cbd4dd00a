#include "gateway/devices/device_notice.hpp"

#include <algorithm>

namespace modmux {
namespace {

// The first round of polls on a line with many devices may take this long.
constexpr Duration time_for_first_polls = 1min;

}  // namespace

std::string lack_of_values(const Device& device, Time now) {
  if (device.has_found_no_sunspec_marker())
    return "has no SunSpec marker at 40000, 50000 or 0; turn SunSpec on in the device, or check its unit id";
  const DeviceSettings& settings = device.settings();
  const Time online_since = device.health().online_since();
  // Without polls the values follow the clients' reads, and may well be stale.
  const bool is_polled = settings.profile && settings.poll && !device.is_on_listen_only_bus();
  if (!is_polled || !device.is_reachable() || online_since == never) return "";
  const Poller::Yield yield = device.poller().live_yield(now);
  if (yield == Poller::Yield::fresh) return "";
  if (yield == Poller::Yield::awaited) {
    if (now - online_since < time_for_first_polls + *settings.poll) return "";
    return "has no current values, since its polls do not get their turn on the line; raise `poll`, or cache more or "
           "ask less";
  }
  const auto blocks = device.poller().block_states();
  if (std::ranges::count(blocks, "ok", &BlockStatus::state) > 0)
    return fmt::format(
        "answers, but every poll of its measurements fails; it may be starting up, or profile {} may not fit it",
        settings.profile->name);
  return fmt::format(
      "answers, but gives no value that profile {} asks for; check `profile`, which `modmux scan` can suggest",
      settings.profile->name);
}

std::string notice_of(const Device& device, Time now) {
  std::string quirk = device.health().notice();
  return quirk.empty() ? lack_of_values(device, now) : quirk;
}

}  // namespace modmux
