#include "gateway/diagnosis/service_rules.hpp"

#include <fmt/core.h>

#include "protocol/base/text.hpp"

namespace modmux {
namespace {

std::string_view cure_for(Drop cause) {
  switch (cause) {
    case Drop::not_allowed: return "Add it to `allow`, or stop it";
    case Drop::garbage:
      return R"(If it sends RTU frames, give it a listener with `protocol = "rtu-over-tcp"` or `"rtu-over-udp"`)";
    case Drop::handshake_failed:
      return "Check that it speaks TLS, and has a certificate that the listener's `ca` has signed";
    case Drop::not_registered: return "Check that it sends what its bus has in `registration`";
    case Drop::evicted: return "Mend the client that leaves its connections open, or raise `max_connections`";
    case Drop::reconfigured:
    case Drop::accept_failed: break;
  }
  return {};
}

void add_broker_problems(const MqttStatus& mqtt, Time now, std::vector<SiteProblem>& problems) {
  if (mqtt.short_connections.is_recurring(now)) {
    problems.push_back({ProblemRule::broker_drops, "MQTT",
                        fmt::format("The MQTT broker {} keeps closing the connection, as it does when two gateways "
                                    "have the same `topic`. Give each gateway its own `topic` in [mqtt].",
                                    mqtt.broker)});
  }
  if (mqtt.state == "down") {
    problems.push_back({ProblemRule::broker_down, "MQTT",
                        as_sentence(fmt::format("the MQTT broker {} is down: {}", mqtt.broker, mqtt.problem)) +
                            " Check that it runs, and the address and login in [mqtt]."});
  } else if (!mqtt.refused_subscription.empty()) {
    problems.push_back({ProblemRule::subscription_refused, "MQTT",
                        fmt::format("The MQTT broker {} refuses a subscription to {}, so messages there do not reach "
                                    "modmux. Allow it in the broker's access rules, and restart the broker or modmux.",
                                    mqtt.broker, mqtt.refused_subscription)});
  }
}

}  // namespace

void add_service_problems(const Surroundings& facts, Time now, std::vector<SiteProblem>& problems) {
  if (!facts.reload_error.empty()) {
    problems.push_back(
        {ProblemRule::reload_rejected, "configuration",
         as_sentence("the configuration was not reloaded: " + facts.reload_error) +
             " The previous one stays in force. Mend the file and reload, or modmux will not start again."});
  }
  for (const SerialMasterStatus& master : facts.serial_masters) {
    if (master.state != "down") continue;
    problems.push_back(
        {ProblemRule::port_down, "listener " + master.port,
         fmt::format("Listener {} is down: {}. Check that the adapter is plugged in, and that `port` is its name.",
                     master.port, master.problem)});
  }
  if (facts.mqtt) add_broker_problems(*facts.mqtt, now, problems);
  std::ranges::copy(facts.state_problems, std::back_inserter(problems));
  for (const DroppedPeer& peer : facts.dropped_peers) {
    if (!peer.times.is_recurring(now) || cure_for(peer.cause).empty()) continue;
    const std::string seen = peer.host.empty()
                                 ? "Clients keep being closed at the connection limit"
                                 : fmt::format("Client {} keeps being turned away: {}", peer.host, peer.why);
    problems.push_back({ProblemRule::turned_away, peer.host.empty() ? "clients" : "client " + peer.host,
                        fmt::format("{}. {}.", seen, cure_for(peer.cause))});
  }
  for (const std::string& warning : facts.certificate_warnings)
    problems.push_back(
        {ProblemRule::certificate, "TLS", as_sentence("a certificate needs to be replaced: " + warning)});
}

}  // namespace modmux
