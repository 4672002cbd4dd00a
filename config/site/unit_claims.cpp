#include "config/site/unit_claims.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "protocol/modbus/rtu.hpp"

namespace modmux {

void UnitClaims::claim(Section& section, std::string_view key, std::uint8_t unit, std::string_view owner) {
  std::string& earlier = owners_.at(unit);
  if (!earlier.empty()) {
    section.complain(key, fmt::format("unit {} is already used by {}; give each its own `{}`", unit, earlier,
                                      section.has("slaves") ? "unit_offset" : "unit"));
  } else if (unit == broadcast_address && std::ranges::any_of(settings_.buses, &BusSettings::broadcast)) {
    section.complain(key, "unit 0 means broadcast once a bus has `broadcast = true`; use another unit");
  } else {
    earlier = fmt::format("{} on line {}", owner, section.place(key).line);
  }
}

}  // namespace modmux
