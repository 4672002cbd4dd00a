#include "config/site/virtual_settings.hpp"

#include <algorithm>

namespace modmux {

std::span<const VirtualValue> VirtualUnitSettings::values_in(Range part) const {
  const auto first =
      std::ranges::partition_point(values, [&](const VirtualValue& each) { return each.range().end() <= part.start; });
  const auto last =
      std::partition_point(first, values.end(), [&](const VirtualValue& each) { return each.address < part.end(); });
  return {first, last};
}

}  // namespace modmux
