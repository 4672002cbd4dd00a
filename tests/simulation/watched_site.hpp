#pragma once

#include <set>

#include "gateway/diagnosis/diagnosis.hpp"
#include "tests/simulation/fake_site.hpp"

namespace modmux {

// A FakeSite that a Diagnosis examines as often as the service does.
struct WatchedSite : FakeSite {
  explicit WatchedSite(const std::string& toml) : FakeSite(toml) { watch(); }

  // The rules of the problems that stand now, the worst first.
  std::vector<std::string_view> rules() {
    diagnosis.examine(facts, now);
    std::vector<std::string_view> names;
    for (const SiteProblem& problem : diagnosis.problems()) names.push_back(name_of(problem.rule));
    return names;
  }
  // The messages of the problems that stand now, one to a line.
  std::string advice() {
    diagnosis.examine(facts, now);
    std::string text;
    for (const SiteProblem& problem : diagnosis.problems()) text += problem.message + "\n";
    return text;
  }
  // The messages of the events of one kind, the oldest first.
  std::vector<std::string> story(std::string_view kind) {
    diagnosis.examine(facts, now);
    std::vector<std::string> messages;
    for (const SiteEvent& event : diagnosis.chronicle(now).events) {
      if (event.kind == kind) messages.insert(messages.begin(), event.message);
    }
    return messages;
  }

  Surroundings facts;
  Diagnosis diagnosis{gateway};
  std::set<std::string_view> rules_ever_seen;

 private:
  void watch() {
    for (const std::string_view rule : rules()) rules_ever_seen.insert(rule);
    at(now + Diagnosis::period, [this] { watch(); });
  }
};

}  // namespace modmux
