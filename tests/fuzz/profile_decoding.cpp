// Fuzzes the decoding of register data under the built-in profiles. The first byte picks the profile, and from 0xE0 up
// its SunSpec map instead of its points. The next two bytes pick where to begin, and the rest is the data.
#include "config/profile/profile_library.hpp"
#include "tests/fuzz/decoding.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  static Problems problems;
  static const auto profiles = builtin_profiles(problems);
  if (size < 3) return 0;
  const ByteView input(data, size);
  const Profile& profile = *profiles[input[0] % profiles.size()];
  if (input[0] >= 0xE0 && profile.sunspec) {
    render_sunspec(profile, input.subspan(3), word_at(input, 1));
  } else {
    decode_points(profile, input.subspan(3), word_at(input, 1));
  }
  return 0;
}
