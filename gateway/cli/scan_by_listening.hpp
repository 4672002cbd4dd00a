#pragma once

#include "gateway/commissioning/draft.hpp"

namespace modmux::cli {

// The `--listen` form of `modmux scan` for one line: it sends nothing, and learns from another master's traffic. It
// tries the speeds in turn for as long as it hears only garbage, and fills in the survey and the notes of `line`.
// Returns 0 if it listened for the whole duration, and otherwise the exit status for what stopped it.
int scan_by_listening(commissioning::ScannedLine& line, const BusSettings& bus, const std::vector<LineSpeed>& speeds,
                      Duration duration, const commissioning::Profiles& profiles, bool trace);

}  // namespace modmux::cli
