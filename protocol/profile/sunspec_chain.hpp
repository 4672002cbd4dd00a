#pragma once

#include <array>
#include <optional>
#include <vector>

#include "protocol/modbus/reading.hpp"

namespace modmux::sunspec {

inline constexpr unsigned base_address = 40000;
inline constexpr std::array<std::uint16_t, 2> marker{0x5375, 0x6E53};  // "SunS"
inline constexpr std::uint16_t end_model_id = 0xFFFF;

struct ModelPlace {
  unsigned id = 0;
  unsigned address = 0;  // of its id
  unsigned length = 0;   // after its two header registers
  bool operator==(const ModelPlace&) const = default;
};

// A device's models, in order.
using Chain = std::vector<ModelPlace>;

// Finds the marker at one of the standard's three bases, and follows the models' lengths from there.
class ChainWalk {
 public:
  static constexpr std::size_t most_models = 64;

  // Nothing once it has ended.
  std::optional<Range> next_read() const;
  void take(const Reading& reading);
  // The device is there, but does not serve that read. Some have no end marker.
  void take_refusal();
  // Empty if there is no marker.
  const Chain& chain() const { return chain_; }

 private:
  std::size_t bases_tried_ = 0;
  std::optional<unsigned> header_;  // the next one's address, once the marker is found
  bool has_ended_ = false;
  Chain chain_;
};

}  // namespace modmux::sunspec
