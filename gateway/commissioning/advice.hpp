#pragma once

#include "config/site/settings.hpp"
#include "gateway/commissioning/scanner.hpp"

namespace modmux::commissioning {

// What a scan heard besides devices, what that may mean and what to try; one line each.
// Silence is only remarked on if the scan was `complete`.
std::vector<std::string> advice_on(const std::vector<Survey>& surveys, const ScanPlan& plan, const LinkSettings& link,
                                   bool complete);

// Why an answer holds no data, and what to try.
std::string explain(const DirectReadResult& answer, const LinkSettings& link);

}  // namespace modmux::commissioning
