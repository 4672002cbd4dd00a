// `modmux tags`: prints a CSV file of every value that a client can read.

#include <fmt/core.h>

#include "config/site/loader.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/tags/tag_csv.hpp"

namespace modmux::cli {

int list_tags(const std::string& file) {
  const auto [settings, problems] = load_settings_file(file);
  if (!problems.empty()) return report(problems);
  fmt::print("{}", tags::csv_heading());
  tags::for_each_unit(settings, [](const tags::UnitTags& unit) { fmt::print("{}", tags::csv_rows(unit)); });
  for (const std::string& sentence : tags::omissions(settings)) print_message(sentence);
  return 0;
}

}  // namespace modmux::cli
