#pragma once

#include "gateway/commissioning/reader.hpp"

namespace modmux::commissioning {

// Keeps the identification of one device from harming a Growatt SPF. Some of those off-grid inverters cut their output
// when a register in the 30000s is read. So before the first read from 30000 on, the guard asks for Growatt's type
// code.
class OffGridGuard {
 public:
  OffGridGuard(Reader& reader, const DirectRead& request) : reader_(reader), request_(request) {}

  bool allows(Range range);
  bool has_found_one() const { return is_off_grid_.value_or(false); }

 private:
  bool has_off_grid_code_in(Range range);

  Reader& reader_;
  const DirectRead& request_;
  std::optional<bool> is_off_grid_;  // Empty until the device has been asked.
};

}  // namespace modmux::commissioning
