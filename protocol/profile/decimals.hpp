#pragma once

#include <cstddef>
#include <functional>

#include "protocol/profile/expression.hpp"

// Works out how many decimal places a value needs, so that rounding it loses none of the device's resolution.
namespace modmux {

inline constexpr int max_decimals = 9;
// The places given to floats, and to quotients and powers whose decimals may never end.
inline constexpr int default_decimals = 3;

// Returns the places needed to write `number` exactly, up to `max_decimals`: 2 for 0.25.
int decimals_of(double number);
// Returns the places that the formula's result needs, given those of each point that it names and of `self`, which in a
// formula is the value of the point's own registers.
int decimals_of(const Expression& formula, int of_self, const std::function<int(std::size_t point)>& of_point);

double rounded(double value, int decimals);

}  // namespace modmux
