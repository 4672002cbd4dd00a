#include "gateway/diagnosis/diagnosis.hpp"

#include <algorithm>
#include <set>

#include "gateway/diagnosis/bus_rules.hpp"
#include "gateway/diagnosis/client_rules.hpp"
#include "gateway/diagnosis/device_rules.hpp"
#include "gateway/diagnosis/service_rules.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// Clients can have any number of addresses, so no more than this many problems are logged in a minute.
constexpr std::size_t most_problems_logged = 100;

// These problems are states whose every change is logged where it happens, and has an event of its own.
bool is_a_state(ProblemRule rule) {
  return rule == ProblemRule::port_down || rule == ProblemRule::device_offline || rule == ProblemRule::broker_down ||
         rule == ProblemRule::reload_rejected;
}

std::set<std::pair<ProblemRule, std::string>> keys_of(const std::vector<SiteProblem>& problems) {
  std::set<std::pair<ProblemRule, std::string>> keys;
  for (const SiteProblem& problem : problems) keys.emplace(problem.rule, problem.subject);
  return keys;
}

}  // namespace

void Diagnosis::examine(const Surroundings& facts, Time now) {
  changes_.look(gateway_, facts, now, events_);
  std::vector<SiteProblem> found = apply_rules(facts, now);
  report_changes(found, now);
  problems_ = std::move(found);
}

std::vector<SiteProblem> Diagnosis::apply_rules(const Surroundings& facts, Time now) {
  const std::vector<FailedRequest> failures = gateway_.failures().recurring(now);
  std::vector<SiteProblem> found;
  // The meters of buses that have left the configuration are dropped with the old map.
  auto earlier_loads = std::exchange(loads_, {});
  for (const auto& devices : gateway_.buses()) {
    Bus& bus = devices->bus();
    loads_.insert(earlier_loads.extract(bus.settings().name));
    LoadMeter& meter = loads_[bus.settings().name];
    meter.sample(bus.counters.busy_with_replies, now);
    add_fallback_problems(*devices, gateway_.fallbacks(), now, found);
    if (auto fault = fault_of(bus, now)) {
      found.push_back(*std::move(fault));
      continue;
    }
    add_bus_problems(bus, meter.load(), failures, now, found);
    add_device_problems(*devices, now, found);
  }
  add_client_problems(gateway_, failures, found);
  add_service_problems(facts, now, found);
  std::ranges::stable_sort(found, {}, &SiteProblem::rule);
  return found;
}

void Diagnosis::report_changes(const std::vector<SiteProblem>& found, Time now) {
  std::erase_if(logged_, [&](const auto& each) { return now - each.second >= least_time_between_logs; });
  const auto earlier = keys_of(problems_);
  const auto present = keys_of(found);
  for (const SiteProblem& problem : problems_) {
    if (is_a_state(problem.rule) || present.contains({problem.rule, problem.subject})) continue;
    events_.add({now, "problem", Severity::info, problem.subject, "No longer so: " + problem.message});
  }
  for (const SiteProblem& problem : found) {
    if (is_a_state(problem.rule) || earlier.contains({problem.rule, problem.subject})) continue;
    events_.add({now, "problem", severity_of(problem.rule), problem.subject, problem.message});
    if (logged_.size() < most_problems_logged && logged_.try_emplace({problem.rule, problem.subject}, now).second)
      log::warn("{}", problem.message);
  }
}

void Diagnosis::note_reload(const std::string& error, Time now) {
  events_.add(
      {now, "reload", error.empty() ? Severity::info : Severity::error, "configuration",
       as_sentence(error.empty() ? "the configuration was reloaded" : "the configuration was not reloaded: " + error)});
}

std::string Diagnosis::summary() const {
  if (problems_.empty()) return "No problems.";
  const std::string worst = printable(problems_.front().message);
  return problems_.size() == 1 ? worst : fmt::format("{} problems. {}", problems_.size(), worst);
}

Chronicle Diagnosis::chronicle(Time now) const {
  Chronicle chronicle{now, gateway_.failures().latest()};
  std::ranges::merge(events_.events(), gateway_.writes().events(), std::back_inserter(chronicle.events), std::greater(),
                     &SiteEvent::at, &SiteEvent::at);
  return chronicle;
}

}  // namespace modmux
