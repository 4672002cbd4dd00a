#pragma once

#include <string>

namespace modmux {

// What happened in one run. The counts show that the gateway did real work.
struct RunSummary {
  std::size_t transactions = 0;  // The requests sent on the line.
  std::size_t data_answers = 0;
  std::size_t cached_answers = 0;
  std::size_t acknowledged_writes = 0;
  std::size_t borrowed_acknowledgements = 0;  // The writes acknowledged by an earlier write's late reply.
  std::string violation;                      // The first broken rule, or empty if there was none.
};

// Makes up a site and its clients from `seed`, and runs `requests` random requests on the fake clock. Every answer is
// checked against what the slaves did. Every run has reloads and devices that fall silent. `line_faults` adds spoiled
// replies, echo, noise, a second master, and a port that stalls or is unplugged.
RunSummary run_random_site(unsigned seed, bool line_faults, unsigned requests);

}  // namespace modmux
