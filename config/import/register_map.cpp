#include "config/import/register_map.hpp"

#include <fmt/format.h>

#include "config/profile/repetition.hpp"

namespace modmux::importing {

void RegisterMap::assume(const std::string& sentence) {
  if (std::ranges::count(assumptions, sentence) == 0) assumptions.push_back(sentence);
}

void RegisterMap::add(ImportedPoint entry) {
  if (entries.size() == max_points)
    throw TooLarge(fmt::format("more than the limit of {} values in a profile; keep those that you need", max_points));
  entries.push_back(std::move(entry));
}

bool RegisterMap::check_device_choice(const std::set<std::string>& devices, const Options& options) {
  // A file that names no device describes only one, so there is nothing to choose.
  if (devices.empty() || (options.device ? devices.contains(*options.device) : devices.size() == 1)) return true;
  constexpr std::size_t most_listed = 40;
  std::vector<std::string> listed;
  for (auto each = devices.begin(); each != devices.end() && listed.size() <= most_listed; ++each)
    listed.push_back(listed.size() == most_listed ? "and more" : fmt::format("{:.80}", *each));
  fail(no_particular_line,
       fmt::format("{}; choose with --device, from: {}",
                   options.device ? "it has no such device" : "it describes several devices", fmt::join(listed, ", ")));
  return false;
}

}  // namespace modmux::importing
