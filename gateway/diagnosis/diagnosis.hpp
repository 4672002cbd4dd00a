#pragma once

#include <map>

#include "gateway/diagnosis/change_watch.hpp"
#include "gateway/diagnosis/load_meter.hpp"

namespace modmux {

// Knows what is wrong with the site now, and what has happened to it. It is the one source of that for the page, the
// API, the metrics, the log and systemd. It only observes: nothing that the gateway does depends on it.
//
// A problem is not stored and cleared. It is what a rule makes of the present facts, so it goes away with them. The
// rules are the functions in this folder's *_rules files.
//
// The Service owns it, and calls examine() every `period` and before each report, on the event loop's thread.
class Diagnosis {
 public:
  static constexpr Duration period = 1s;

  // The gateway must outlive it.
  explicit Diagnosis(const Gateway& gateway) : gateway_(gateway) {}

  // Applies the rules, logs the problems that are new, and records what has changed as events.
  void examine(const Surroundings& facts, Time now);
  // `error` is empty if the reload was applied.
  void note_reload(const std::string& error, Time now);

  // The problems at the last examine(), the worst first.
  const std::vector<SiteProblem>& problems() const { return problems_; }
  // One line for `systemctl status`.
  std::string summary() const;
  Chronicle chronicle(Time now) const;

 private:
  // A problem that comes and goes is logged no more often than this.
  static constexpr Duration least_time_between_logs = 1min;

  std::vector<SiteProblem> apply_rules(const Surroundings& facts, Time now);
  void report_changes(const std::vector<SiteProblem>& found, Time now);

  const Gateway& gateway_;
  std::map<std::string, LoadMeter> loads_;  // By the bus's name.
  ChangeWatch changes_;
  EventLog events_;
  std::vector<SiteProblem> problems_;
  // When each problem was logged, by rule and subject, for those of the last minute.
  std::map<std::pair<ProblemRule, std::string>, Time> logged_;
};

}  // namespace modmux
