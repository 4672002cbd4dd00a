#include "gateway/diagnosis/client_rules.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "protocol/modbus/address_list.hpp"

namespace modmux {
namespace {

SiteProblem unknown_units(const Gateway& gateway, const std::string& host, const ListenerSettings& listener,
                          const std::set<std::uint8_t>& asked) {
  std::set<std::uint8_t> existing;
  for (unsigned unit = 0; unit <= 255; ++unit) {
    if (gateway.route_of(listener, low_byte(unit)).kind != Route::none) existing.insert(low_byte(unit));
  }
  return {ProblemRule::unknown_unit, "client " + host,
          fmt::format(
              "Client {} keeps asking for unit {}, which no device has. Its listener has {}. Correct the client, or "
              "add the id to {}.",
              host, format_addresses(asked), existing.empty() ? "no units" : "the units " + format_addresses(existing),
              listener.has_own_units() ? "the listener's `units`" : "a device's `unit`")};
}

// Whether the cure lies with this request or its client, and not with the line or the device as a whole.
bool is_about_the_request(const Gateway& gateway, const FailedRequest& failure, const Route& route) {
  switch (failure.cause) {
    case Failure::offline:
    case Failure::port_down:
    case Failure::line_jammed:
    case Failure::queue_full:
    case Failure::waited_too_long:
    case Failure::value_missing:
    case Failure::client_gone: return false;
    case Failure::exception:
      // A far gateway's 0A or 0B is a miss like any other.
      if (!reports_absence(exception_reply(function::read_holding, *failure.exception))) return true;
      [[fallthrough]];
    case Failure::timeout:
    case Failure::ignored:
    case Failure::reply_owed:
      // Failures from before the device came online were part of its outage.
      return route.leads_to_one_slave() &&
             gateway.buses()[route.buses.front()]->bus().health(route.slave).online_since() <= failure.times.first();
    default: return true;
  }
}

bool is_explained(const Gateway& gateway, const FailedRequest& failure, const Route& route,
                  const std::vector<SiteProblem>& problems) {
  if (is_refusal(failure.cause)) return false;
  return std::ranges::any_of(problems, [&](const SiteProblem& each) {
    if (each.bus != failure.bus) return false;
    if (severity_of(each.rule) == Severity::error || each.rule == ProblemRule::telnet_mode) return true;
    return route.entry != nullptr && each.device == gateway.device_of(*route.entry).settings().name;
  });
}

SiteProblem failing_requests(const FailedRequest& failure, std::size_t others) {
  std::string text = fmt::format("Client {} keeps sending {}", failure.host, failure.request);
  if (failure.unit) {
    text = fmt::format("Client {} keeps getting {} for {} on unit {}", failure.host,
                       failure.exception ? to_string(*failure.exception) : "no answer", failure.request, *failure.unit);
  }
  if (others > 0) text += fmt::format(", and {} more of its requests fail", others);
  // A timeout has no cure of its own in general. Here the device is known to answer other requests.
  const std::string_view cure =
      failure.cause == Failure::timeout
          ? " It answers others, so check the request's address, count and table, and then the wiring."
          : "";
  return {ProblemRule::requests_failing, "client " + failure.host,
          fmt::format("{}. {}{}", text, explain(failure.cause), cure)};
}

}  // namespace

void add_client_problems(const Gateway& gateway, const std::vector<FailedRequest>& failures,
                         std::vector<SiteProblem>& problems) {
  const std::vector<ListenerSettings>& listeners = gateway.settings().listeners;
  std::map<std::pair<std::string, const ListenerSettings*>, std::set<std::uint8_t>> unknown_by_host;
  std::map<std::string, std::vector<const FailedRequest*>> failing_by_host;
  for (const FailedRequest& failure : failures) {
    // The gateway's own requests have no listener, and a reload may have removed one.
    const auto listener = std::ranges::find(listeners, failure.listener, &ListenerSettings::name);
    if (listener == listeners.end()) continue;
    const Route& route = gateway.route_of(*listener, failure.unit.value_or(0));
    if (failure.cause == Failure::unknown_unit) {
      // A reload may have added the unit.
      if (route.kind == Route::none) unknown_by_host[{failure.host, &*listener}].insert(*failure.unit);
    } else if (is_about_the_request(gateway, failure, route) && !is_explained(gateway, failure, route, problems)) {
      failing_by_host[failure.host].push_back(&failure);
    }
  }
  for (const auto& [asker, units] : unknown_by_host)
    problems.push_back(unknown_units(gateway, asker.first, *asker.second, units));
  for (const auto& [host, failing] : failing_by_host) {
    // The choice must not depend on which failed last, or the message would change with every request.
    const FailedRequest* shown = std::ranges::min(
        failing, {}, [](const FailedRequest* each) { return std::tie(each->unit, each->request, each->cause); });
    problems.push_back(failing_requests(*shown, failing.size() - 1));
  }
}

}  // namespace modmux
