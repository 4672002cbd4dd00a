#pragma once

#include <cstdio>
#include <cstdlib>

namespace modmux {

// Aborts if a property does not hold, which makes the fuzzer report and save the input.
inline void check(bool holds, const char* property) {
  if (holds) return;
  std::fprintf(stderr, "violated: %s\n", property);
  std::abort();
}

}  // namespace modmux
