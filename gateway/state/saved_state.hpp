#pragma once

#include <memory>
#include <vector>

#include "gateway/control/saved_limit.hpp"
#include "gateway/values/totals.hpp"
#include "protocol/modbus/range.hpp"

namespace modmux {

// What outlives a restart of the gateway, for one physical device. It holds no time, since a small computer may not
// know the date when it boots.
struct SavedDevice {
  std::string name;
  std::string bus;
  std::uint8_t slave = 0;
  SavedLimit limit;
  std::vector<Range> armed_fallbacks;
  std::shared_ptr<const Totals> totals = std::make_shared<Totals>();
  // The totals were saved while they could not rise, so nobody has been given later ones.
  bool are_totals_final = false;

  bool has_same_controls(const SavedDevice& other) const {
    return limit == other.limit && armed_fallbacks == other.armed_fallbacks;
  }
  bool operator==(const SavedDevice& other) const {
    return name == other.name && bus == other.bus && slave == other.slave && has_same_controls(other) &&
           *totals == *other.totals && are_totals_final == other.are_totals_final;
  }
};

// A device with nothing to keep is left out.
using SavedState = std::vector<SavedDevice>;

}  // namespace modmux
