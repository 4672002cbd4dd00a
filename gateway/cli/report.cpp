#include "gateway/cli/report.hpp"

#include <fmt/core.h>

#include "gateway/base/log.hpp"
#include "protocol/base/text.hpp"

namespace modmux::cli {

int report(const Problems& problems) {
  // The prefix <3> gives a line the priority of an error in systemd's journal.
  for (const Problem& problem : problems)
    fmt::print(stderr, "{}{}\n", log::goes_to_journal() ? "<3>" : "", to_string(problem));
  return problems.empty() ? 0 : exit_bad_input;
}

void print_message(std::string_view message) { fmt::print(stderr, "{}\n", printable(message)); }

int report(const LinkError& error) {
  print_message(fmt::format("modmux: {}", error.what()));
  // A failure such as a missing permission lasts until someone acts, whereas an absent server may come back.
  return error.needs_a_person() ? exit_bad_input : exit_failure;
}

}  // namespace modmux::cli
