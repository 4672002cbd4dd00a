#include "gateway/commissioning/advice.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cassert>

#include "config/toml/writing.hpp"

namespace modmux::commissioning {
namespace {

// After late replies, the advice is a timeout this many times as long, up to a limit.
constexpr int advised_timeout_factor = 3;
constexpr Duration longest_advised_timeout = 1min;

std::string list_addresses(const std::set<std::uint8_t>& addresses) {
  return fmt::format("address{} {}", addresses.size() == 1 ? "" : "es", fmt::join(addresses, ", "));
}

void advise_on_garbage(const Survey& survey, std::vector<std::string>& advice) {
  const std::string speed = to_string(survey.speed);
  if (survey.is_noisy()) {
    advice.push_back(fmt::format(
        "The line is noisy at {}: garbage came whichever address was asked. Look for swapped A and B wires, "
        "missing bias resistors or ground, or something else that sends at another rate.",
        speed));
  } else if (!survey.garbled.empty() && !survey.devices.empty()) {
    advice.push_back(fmt::format(
        "Garbled replies from {}, though others are clean: probably two devices at one address. Connect them one "
        "at a time and give each its own. Otherwise check that device's wiring, rate and format.",
        list_addresses(survey.garbled)));
  } else if (!survey.garbled.empty()) {
    advice.push_back(fmt::format(
        "Garbled replies from {} at {}, so something is there. The rate or format may be wrong (--all-speeds), "
        "A and B may be swapped, or two devices may be at one address.",
        list_addresses(survey.garbled), speed));
  } else if (survey.garbled_reply_count > 0) {
    advice.push_back(fmt::format(
        "Some garbage was heard at {}, but not again. Check termination, bias and ground, and scan once more.", speed));
  }
}

std::string advice_on_silence(const ScanPlan& plan, const LinkSettings& link) {
  std::string text = "Nothing answered: the line is silent. Check that the device has power and Modbus turned on";
  text += !link.is_remote() ? ", and try A and B the other way round." : ", and the far end's settings.";
  if (!link.is_remote() && plan.speeds.size() == 1)
    text += fmt::format(" Only {} was tried; --all-speeds tries the common others.", to_string(plan.speeds.front()));
  // The likely addresses are always tried thoroughly, so --thorough helps only if there are others.
  if (!plan.thorough && !plan.other_addresses().empty())
    text += " --thorough finds devices that ignore reads of registers they lack.";
  return text + " A slow device needs a longer --timeout.";
}

}  // namespace

std::vector<std::string> advice_on(const std::vector<Survey>& surveys, const ScanPlan& plan, const LinkSettings& link,
                                   bool complete) {
  const auto has_devices = [](const Survey& survey) { return !survey.devices.empty(); };
  const bool found_devices = std::ranges::any_of(surveys, has_devices);
  std::vector<std::string> advice;
  for (const Survey& survey : surveys) {
    // Once devices are found at one speed, garbage at the other speeds is to be expected and needs no advice.
    if (found_devices && !has_devices(survey)) continue;
    for (const auto& [address, quirks] : survey.quirks)
      advice.push_back(fmt::format("Slave {} {}, so it needs `{}`.", address, describe(quirks), toml_line_for(quirks)));
    advise_on_garbage(survey, advice);
    if (!survey.late_or_mismatched.empty()) {
      advice.push_back(fmt::format(
          "Replies from {} at {} came too late or did not fit the request. Try --timeout {}.",
          list_addresses(survey.late_or_mismatched), to_string(survey.speed),
          to_string(std::min<Duration>(advised_timeout_factor * plan.long_timeout(), longest_advised_timeout))));
    }
    if (survey.heard_other_master) {
      advice.push_back(fmt::format("Another master is using this line at {}. A line can have only one: disconnect it.",
                                   to_string(survey.speed)));
    }
  }
  if (complete && !found_devices && advice.empty()) advice.push_back(advice_on_silence(plan, link));
  return advice;
}

std::string explain(const DirectReadResult& result, const LinkSettings& link) {
  assert(result.kind != DirectReadResult::data);
  if (result.kind == DirectReadResult::refusal) return "refused with " + to_string(*result.exception);
  if (result.kind == DirectReadResult::wrong_size) return "a reply of the wrong size: " + to_hex(result.reply);
  if (!result.needed_quirks.empty())
    return fmt::format("the device {}; add --quirks {}", describe(result.needed_quirks),
                       fmt::join(result.needed_quirks.names(), ","));
  if (result.kind == DirectReadResult::zeros) return "all zeros, which this device sends when it has no data";
  // A device's own exception was handled above, so any other is the 0A or 0B of a gateway in between.
  if (result.exception == Exception::no_path)
    return "the gateway has no such unit, or that unit's port is down (exception 0A)";
  if (result.exception) return "the gateway got no valid reply from the device (exception 0B)";
  if (result.heard_other_master) return "no answer, and another master is using the line; disconnect it";
  // A Solarman stick is a data logger that plugs into an inverter, and --logger gives its serial number.
  if (link.framing == &solarman_framing)
    return "no answer; check --slave and --logger, or for an Ethernet stick, which speaks Modbus TCP, use tcp://";
  const bool is_modbus_tcp = link.framing->has_transaction_id;
  if (is_modbus_tcp) return "no valid answer; check that this is a Modbus TCP server, and --timeout";
  if (result.kind == DirectReadResult::garbled)
    return "the reply was garbled; check --baud and --format, the A and B wires, and that no two devices share the "
           "address";
  if (!result.overheard.empty()) return "a reply came too late, or did not fit the request; try a longer --timeout";
  return "no answer; check --slave, --baud, --format and the wiring, or look for the device with `modmux scan`";
}

}  // namespace modmux::commissioning
