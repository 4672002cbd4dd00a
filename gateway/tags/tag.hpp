#pragma once

#include <functional>
#include <optional>
#include <string>

#include "protocol/profile/point.hpp"

// A tag tells a SCADA where one value is and how to decode it. docs/commands.md describes the columns.
namespace modmux::tags {

struct Tag {
  Range range;  // In the addresses that the client uses.
  std::string type;
  std::optional<double> scale;             // Empty for text, and if only the device knows it.
  std::optional<bool> has_low_word_first;  // Empty unless it is a number of several registers.
  std::string unit;
  std::string device;
  std::string id;
  std::string label;
  bool is_writable = false;
  std::string legend;
  std::string missing;  // What is read when there is no value.
  std::string note;
};

// Says whether some client may write this range of the device's own addresses.
using MayWrite = std::function<bool(Range)>;

// Returns the type with whatever else changes its meaning, such as "u16 bits 0-7". So a program that knows only the
// plain types cannot take such a value for one.
std::string type_of(const Point& point);
// Returns the names of an enumeration's codes, or of a set of flags' bits, or else "".
std::string legend_of(const Point& point);
std::string legend_of(const Names& names, bool are_bits);
// Whether the value is a fixed scale times adjacent registers, which is all that a tag can say.
bool can_be_tagged(const Point& point);

}  // namespace modmux::tags
