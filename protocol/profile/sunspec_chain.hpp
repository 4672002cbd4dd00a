#pragma once

#include <array>
#include <optional>
#include <vector>

#include "protocol/modbus/reading.hpp"

namespace modmux::sunspec {

inline constexpr unsigned base_address = 40000;  // The usual wire address of the marker, which begins the map.
inline constexpr std::array<std::uint16_t, 2> marker{0x5375, 0x6E53};  // The text "SunS".
inline constexpr std::uint16_t end_model_id = 0xFFFF;

// Where one SunSpec model lies in a device's holding registers. A model begins with a header of two registers, its id
// and its length.
struct ModelLocation {
  unsigned id = 0;
  unsigned address = 0;  // The address of the header.
  unsigned length = 0;   // The number of registers after the header.
  bool operator==(const ModelLocation&) const = default;
};

// A device's SunSpec models, in the order of their addresses.
using Chain = std::vector<ModelLocation>;

// Discovers a device's SunSpec models. It looks for the marker at the standard's three base addresses, and then steps
// from each model's header to the next. It does no I/O: its owner reads next_read() from the device and passes the
// result to take() or take_refusal(), until next_read() returns nothing.
class ChainWalk {
 public:
  static constexpr std::size_t max_models = 64;  // This ends the walk on a device whose chain has no end.

  // Returns the two registers to read next, or nothing once the walk has ended.
  std::optional<Range> next_read() const;
  // `reading` must contain next_read().
  void take(const Reading& reading);
  // Notes that the device does not serve next_read(). Before the marker is found, the walk tries the next base address.
  // After that it ends, since some devices have no end marker.
  void take_refusal();
  // Returns the models found so far. There are none if the device has no marker.
  const Chain& chain() const { return chain_; }

 private:
  std::size_t bases_tried_ = 0;
  std::optional<unsigned> next_header_;  // The next header's address, once the marker is found.
  bool has_ended_ = false;
  Chain chain_;
};

}  // namespace modmux::sunspec
