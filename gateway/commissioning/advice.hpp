#pragma once

#include "config/site/settings.hpp"
#include "gateway/commissioning/scanner.hpp"

// Turns what went wrong on a line into advice for the person who is wiring it up.
namespace modmux::commissioning {

// Describes what a scan heard besides devices, what that may mean and what to try, in one line for each finding. It
// calls the line silent only if `complete` says that the scan ran to its end.
std::vector<std::string> advice_on(const std::vector<Survey>& surveys, const ScanPlan& plan, const LinkSettings& link,
                                   bool complete);

// Says why a read returned no data, and what to try. `result` must be that of a failed read.
std::string explain(const DirectReadResult& result, const LinkSettings& link);

}  // namespace modmux::commissioning
