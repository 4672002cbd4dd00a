#pragma once

#include <random>

#include "protocol/base/bytes.hpp"
#include "protocol/base/time.hpp"

namespace modmux {

// A seeded source of random choices for tests. It avoids the standard distributions, whose results differ between
// standard libraries, so that a seed repeats the same test everywhere.
class Chance {
 public:
  explicit Chance(unsigned seed) : engine_(seed) {}

  // below() excludes its limit. between() and up_to() include theirs.
  unsigned below(std::size_t limit) { return static_cast<unsigned>(engine_() % limit); }
  unsigned between(unsigned least, unsigned most) { return least + below(most - least + 1); }
  // Returns true with a probability of `share` percent.
  bool percent(unsigned share) { return below(100) < share; }
  Duration up_to(Duration most) { return 1us * below(static_cast<std::size_t>(most / 1us) + 1); }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  Bytes bytes(std::size_t count) {
    Bytes result(count);
    for (std::uint8_t& byte : result) byte = low_byte(engine_());
    return result;
  }

 private:
  std::mt19937 engine_;
};

}  // namespace modmux
