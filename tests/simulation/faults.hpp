#pragma once

#include <array>
#include <string_view>

#include "gateway/simulator/device.hpp"

namespace modmux::sim {

// The ways in which a reply can go wrong on the line. `fault_names` is in the same order.
enum class Fault { lost, late, damaged, cut_short, noisy, other_slave, wrong_size };
inline constexpr std::array<std::string_view, 7> fault_names{"lost",  "late",        "damaged",   "cut_short",
                                                             "noisy", "other_slave", "wrong_size"};

// Applies a fault to an RTU reply frame. `variant` picks the details, such as which bit flips. `delay` is used only by
// Fault::late.
Transmission spoil(Bytes reply, Fault fault, unsigned variant, Duration delay);

}  // namespace modmux::sim
