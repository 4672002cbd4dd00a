#pragma once

#include <array>
#include <string>

// What the diagnosis reports. The names are public: they are in the API, and label the metrics.
namespace modmux {

// An error keeps a whole line, listener or broker from working. The order is that of rising severity.
enum class Severity { info, warning, error };
constexpr auto names_of(Severity /*kind*/) { return std::to_array<std::string_view>({"info", "warning", "error"}); }

// Each kind of problem that the gateway can see. The errors come first, which severity_of() relies on.
enum class ProblemRule {
  port_down,
  wrong_scheme,
  line_silent,
  line_garbled,
  line_jammed,
  reload_rejected,
  broker_down,
  // These are the warnings.
  telnet_mode,
  mirrored_replies,
  second_master,
  line_full,
  device_offline,
  device_quirk,
  device_hurried,
  late_replies,
  unasked_replies,
  no_values,
  unknown_unit,
  requests_failing,
  turned_away,
  subscription_refused,
  certificate,
  broker_drops,
  state_file,
  fallback_failing,
};
constexpr auto names_of(ProblemRule /*kind*/) {
  return std::to_array<std::string_view>({"port_down",        "wrong_scheme",   "line_silent",
                                          "line_garbled",     "line_jammed",    "reload_rejected",
                                          "broker_down",      "telnet_mode",    "mirrored_replies",
                                          "second_master",    "line_full",      "device_offline",
                                          "device_quirk",     "device_hurried", "late_replies",
                                          "unasked_replies",  "no_values",      "unknown_unit",
                                          "requests_failing", "turned_away",    "subscription_refused",
                                          "certificate",      "broker_drops",   "state_file",
                                          "fallback_failing"});
}
constexpr Severity severity_of(ProblemRule rule) {
  return rule < ProblemRule::telnet_mode ? Severity::error : Severity::warning;
}

// Something that is wrong with the site now. (A `Problem` is an error in a configuration file.)
struct SiteProblem {
  ProblemRule rule;
  std::string subject;  // What it is about, such as "bus roof" or "client 192.0.2.7".
  std::string message;  // What is seen and what to do, in whole sentences.
  std::string bus;      // The name of the bus that it concerns, or empty.
  std::string device;   // The name of the device that it concerns, or empty.
};

}  // namespace modmux
