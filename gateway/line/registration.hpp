#pragma once

#include <span>
#include <string>

#include "config/site/settings.hpp"

namespace modmux {

// A serial device server that dials in first sends a *registration*, a name that says which bus it is. This is the
// result of comparing its first bytes with the configured registrations.
struct Registered {
  enum Kind {
    known,      // The bytes begin with a whole name, and more has followed it.
    probably,   // The bytes are exactly a name, but more could still make them another.
    need_more,  // The bytes are only the start of a name.
    unknown,    // The bytes match no name.
  };
  Kind kind = unknown;
  std::size_t index = 0;  // Which registration matched, for `known` and `probably`.
};

// If several names match, the longest wins.
Registered match_registration(ByteView first_bytes, std::span<const Registration> registrations);

}  // namespace modmux
