#include "config/import/register_map.hpp"

#include <fmt/format.h>

namespace modmux::importing {

void RegisterMap::assume(const std::string& sentence) {
  if (std::ranges::count(assumptions, sentence) == 0) assumptions.push_back(sentence);
}

bool RegisterMap::check_device_choice(const std::set<std::string>& devices, const Options& options) {
  // A file that names no device describes only one, so there is nothing to choose.
  if (devices.empty() || (options.device ? devices.contains(*options.device) : devices.size() == 1)) return true;
  fail(no_particular_line, fmt::format("{}; choose with --device, from: {}",
                                       options.device ? "it has no such device" : "it describes several devices",
                                       fmt::join(devices, ", ")));
  return false;
}

}  // namespace modmux::importing
