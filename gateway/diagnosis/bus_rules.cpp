#include "gateway/diagnosis/bus_rules.hpp"

#include <algorithm>

namespace modmux {
namespace {

// Above this load, any further request or a lost reply makes the queue grow.
constexpr double full_load = 0.9;
// A tap that is connected in mid-frame hears one unreadable piece, and noise on an idle line gives a few.
constexpr std::uint64_t pieces_that_show_a_garbled_tap = 10;

SiteProblem bus_problem(const Bus& bus, ProblemRule rule, std::string_view predicate) {
  const std::string& name = bus.settings().name;
  return {rule, "bus " + name, fmt::format("Bus {} {}.", name, predicate), name};
}

// The scheme for the same link with RTU frames in place of Modbus TCP, or the reverse. Empty if there is none.
std::string_view other_scheme(const LinkSettings& link) {
  if (!link.is_remote() || (link.framing != &mbap_framing && link.framing != &rtu_framing)) return {};
  const Framing* other = link.framing == &mbap_framing ? &rtu_framing : &mbap_framing;
  const auto* const found = std::ranges::find_if(
      bus_protocols, [&](const Protocol& each) { return each.link == link.kind && each.framing == other; });
  return found == bus_protocols.end() ? std::string_view() : found->name;
}

// A box ignores or hangs up on frames of the other kind, so a box that has never said anything may be of either.
std::string doubt_about_scheme(const LinkSettings& link) {
  if (other_scheme(link).empty()) return "";
  return fmt::format(". If the other end is {}, `port` needs {}://",
                     link.framing == &mbap_framing ? "a transparent serial server" : "a Modbus TCP gateway or device",
                     other_scheme(link));
}

std::string advice_on_port(const Bus& bus) {
  const LinkSettings& link = bus.settings().link;
  if (!link.is_remote()) return "Check that the adapter is plugged in, and that `port` is its name";
  if (link.dial_in) return "Check that the box has power and a network, and dials this address";
  const bool has_hung_up_unanswered = bus.counters.requests > 0 && !bus.symptoms().has_ever_answered();
  return "Check that the other end is on and can be reached, and that `port` is its address" +
         (has_hung_up_unanswered ? doubt_about_scheme(link) : "");
}

std::string line_settings_to_check(const LinkSettings& link) {
  return link.is_remote() ? "the baud rate and format of the line at the other end"
                          : fmt::format("`baud` and `format` (now {})", to_string(link.speed));
}

SiteProblem silent_line(const Bus& bus) {
  const LinkSettings& link = bus.settings().link;
  return bus_problem(
      bus, ProblemRule::line_silent,
      fmt::format("has never had a reply. Check {}, that A and B are not swapped, the `slave` addresses, "
                  "and that the devices are on{}",
                  line_settings_to_check(link), doubt_about_scheme(link)));
}

SiteProblem garbled_line(const Bus& bus) {
  const LinkSettings& link = bus.settings().link;
  return bus_problem(bus, ProblemRule::line_garbled,
                     fmt::format("has only ever carried garbled bytes. Check {}, that A and B are not swapped, the "
                                 "termination and ground, and that no two devices share an address",
                                 line_settings_to_check(link)));
}

SiteProblem telnet_mode(const Bus& bus) {
  return bus_problem(
      bus, ProblemRule::telnet_mode,
      "leads to a serial server in telnet (RFC 2217) mode, which spoils every frame that has an FF byte. "
      "Set the server to raw TCP");
}

// The rules for a line from which no intact frame has ever come.
std::optional<SiteProblem> fault_of_unproven_line(Bus& bus) {
  if (bus.symptoms().negotiates_telnet()) return telnet_mode(bus);
  if (bus.settings().listen_only) {
    const Tally<Discard>& discards = bus.traffic().discards();
    const bool has_heard_a_request = std::ranges::any_of(bus.traffic().records(), &TrafficRecord::is_request);
    const std::uint64_t pieces = discards[Discard::noise] + discards[Discard::damaged] + discards[Discard::cut_short];
    if (has_heard_a_request || pieces < pieces_that_show_a_garbled_tap) return std::nullopt;
    return garbled_line(bus);
  }
  bool has_given_up_on_one = false;
  for (const auto& [address, device] : bus.known_slaves()) {
    // Its replies are readable with a quirk, so the line is sound.
    if (!device.quirk_detector().quirks().empty()) return std::nullopt;
    has_given_up_on_one = has_given_up_on_one || device.is_offline();
  }
  if (!has_given_up_on_one) return std::nullopt;
  return bus.symptoms().is_mostly_garbled() ? garbled_line(bus) : silent_line(bus);
}

bool is_overload(Failure cause) {
  return cause == Failure::queue_full || cause == Failure::waited_too_long || cause == Failure::client_gone;
}

std::optional<SiteProblem> overload_of(Bus& bus, double load, const std::vector<FailedRequest>& failures) {
  const auto& slaves = bus.known_slaves();
  // Behind dead devices requests wait long too, but less asking would not cure that.
  if (std::ranges::all_of(slaves, [](const auto& each) { return each.second.online_since() == never; }))
    return std::nullopt;
  const bool loses_requests = std::ranges::any_of(
      failures, [&](const FailedRequest& each) { return each.bus == bus.settings().name && is_overload(each.cause); });
  if (!loses_requests && load < full_load) return std::nullopt;
  const bool has_an_interval =
      std::ranges::any_of(slaves, [](const auto& each) { return each.second.settings().habits.interval > 0s; });
  return bus_problem(
      bus, ProblemRule::line_full,
      fmt::format("{}. Cache more or ask less{}",
                  loses_requests ? "is overloaded: requests wait until they get exception 06, or their clients give up"
                                 : "is full: it was busy for over 90% of the last half minute",
                  has_an_interval ? ", above all of a device with an `interval`" : ", or raise the baud rate"));
}

}  // namespace

std::optional<SiteProblem> fault_of(Bus& bus, Time now) {
  const LinkSettings& link = bus.settings().link;
  if (bus.symptoms().speaks_other_framing() && !other_scheme(link).empty()) {
    return bus_problem(bus, ProblemRule::wrong_scheme,
                       fmt::format("gets {} frames from the other end. Use {}:// in its `port`",
                                   link.framing == &mbap_framing ? "RTU" : "Modbus TCP", other_scheme(link)));
  }
  if (bus.link().phase() == LinkState::down)
    return bus_problem(bus, ProblemRule::port_down,
                       fmt::format("is down: {}. {}", bus.link().problem(), advice_on_port(bus)));
  if (bus.is_jammed(now))
    return bus_problem(bus, ProblemRule::line_jammed,
                       "never falls silent. Look for a faulty device, missing bias resistors or another sender");
  return bus.symptoms().has_ever_answered() ? std::nullopt : fault_of_unproven_line(bus);
}

void add_bus_problems(Bus& bus, double load, const std::vector<FailedRequest>& failures, Time now,
                      std::vector<SiteProblem>& problems) {
  const LinkSettings& link = bus.settings().link;
  if (bus.symptoms().negotiates_telnet()) problems.push_back(telnet_mode(bus));
  if (bus.traffic().second_master().is_recurring(now)) {
    problems.push_back(bus_problem(bus, ProblemRule::second_master,
                                   "carries another master's requests, which collide with modmux's. Let that master "
                                   "ask through modmux, or set `listen_only`"));
  } else if (link.is_remote() && link.can_be_overheard() && bus.symptoms().unasked_replies().is_recurring(now)) {
    problems.push_back(bus_problem(
        bus, ProblemRule::mirrored_replies,
        "gets replies that modmux never asked for: the serial server seems to mirror those of another client. modmux "
        "cannot tell them from its own, so some answers may be wrong. Let that client ask through modmux, or set the "
        "server to Modbus TCP gateway mode"));
  }
  if (auto overload = overload_of(bus, load, failures)) problems.push_back(*std::move(overload));
}

}  // namespace modmux
