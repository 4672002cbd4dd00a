#pragma once

#include <string>

namespace modmux {

struct RunSummary {
  std::size_t transactions = 0;  // on the line
  std::size_t data_answers = 0;
  std::size_t cached_answers = 0;
  std::size_t acknowledged_writes = 0;
  std::size_t borrowed_acknowledgements = 0;  // of those, the ones that were an earlier write's
  std::string violation;                      // the first, or empty
};

// One made-up site with random clients, run on the fake clock. Every answer is checked against what the slaves did.
// Devices go dark in every run; `line_faults` adds all the rest.
RunSummary run_random_site(unsigned seed, bool line_faults, unsigned requests);

}  // namespace modmux
