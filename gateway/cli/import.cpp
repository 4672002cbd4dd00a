// `modmux import`: prints the profile on standard output, and its assumptions and skipped rows on standard error.

#include "config/import/import.hpp"

#include <fmt/core.h>

#include "config/toml/text_file.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/cli/line_flags.hpp"

namespace modmux::cli {

int import_file(const std::string& file, const importing::Options& options) {
  Problems problems;
  const auto bytes = read_file(file, /*named_at=*/{}, problems);
  if (!bytes) return report(problems);
  const auto [map, profile] = importing::import_map(*bytes, file, options);
  // When the import fails, skipped rows are listed only if they are why nothing was imported.
  if (map.errors.empty() || map.entries.empty()) {
    constexpr std::size_t most_listed = 1000;
    for (const Problem& skipped : std::span(map.skipped).first(std::min(map.skipped.size(), most_listed)))
      print_message(to_string(skipped));
    if (map.skipped.size() > most_listed)
      print_message(fmt::format("{} more were skipped.", map.skipped.size() - most_listed));
  }
  if (!map.errors.empty()) return report(map.errors);
  for (const std::string& assumption : map.assumptions) print_message(assumption);
  // A row that held the second word of a value was joined to the row before, and has no entry of its own.
  const std::size_t imported = map.entries.size() + map.joined_rows;
  print_message(fmt::format("Imported {} of {} rows.", imported, imported + map.skipped.size()));
  fmt::print("{}", profile);
  return 0;
}

}  // namespace modmux::cli
