#pragma once

#include <span>
#include <string>

#include "config/site/settings.hpp"

namespace modmux {

// What the first bytes from a box that dials in say of which bus it is.
struct Registered {
  enum Kind {
    known,
    probably,  // unless more follows, which would make it another name
    need_more,
    unknown,
  };
  Kind kind = unknown;
  std::size_t index = 0;  // into the registrations
};

Registered match_registration(ByteView first_bytes, std::span<const Registration> registrations);

}  // namespace modmux
