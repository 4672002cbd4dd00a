#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "protocol/modbus/range.hpp"

namespace modmux {

// The longest read that a device accepts, in registers: as configured, or as its PollRunner finds by halving a poll
// that fails. A limit that was found applies only to the gateway's own reads, and clients' reads are not split by it.
class ReadLimit {
 public:
  void configure(std::optional<unsigned> max_read) { configured_ = max_read; }
  // The lower of the two limits, or nothing if there is neither.
  std::optional<unsigned> get() const {
    const bool is_found_lower = found_ && (!configured_ || *found_ < *configured_);
    return is_found_lower ? found_ : configured_;
  }

  void note_served(Range range) { longest_served_ = std::max(longest_served_, registers_in(range)); }
  // The limit to try after a read of `failed` has failed, or nothing if its length cannot have been the cause.
  std::optional<unsigned> next_after(Range failed) const {
    const unsigned size = registers_in(failed);
    if (size <= std::max(longest_served_, always_accepted)) return std::nullopt;
    // The length is halved, but not to less than the device has already served.
    return std::max((size + 1) / 2, longest_served_);
  }
  // Records a limit that worked. Returns true if it differs from the one found before.
  bool note_found(unsigned limit) { return std::exchange(found_, limit) != limit; }

 private:
  // No device is taken to reject a read of this many registers for its length.
  static constexpr unsigned always_accepted = 8;
  // Sixteen coils or discrete inputs count as one register.
  static unsigned registers_in(Range range) { return (range.data_bytes() + 1) / 2; }

  std::optional<unsigned> configured_;
  std::optional<unsigned> found_;
  unsigned longest_served_ = 0;
};

}  // namespace modmux
