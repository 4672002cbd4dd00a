#pragma once

#include <map>
#include <optional>
#include <span>
#include <string_view>

#include "protocol/profile/profile.hpp"

namespace modmux {

// The most recent reading of some registers.
struct Sample {
  SharedReading reading;
  bool stale = false;  // Whether the reading is no longer current. Values decoded from it are stale too.
  // The addresses that have been written to since the reading, in ascending order. Only their values are stale.
  std::vector<unsigned> overwritten;

  bool operator==(const Sample&) const = default;
};

// A `stale` value is the last one known, but is no longer current. An `unavailable` point has no value.
enum class Quality { good, stale, unavailable };
std::string_view to_string(Quality quality);

// The value of one point.
struct Decoded {
  Scalar value;
  Quality quality = Quality::unavailable;
  // When the point's registers were requested, or for a computed point the oldest measurement that it uses. It is empty
  // if no reading lies behind the value.
  std::optional<Time> asked;
  int decimals = 0;  // The decimal places that the value is rounded to.
};

// The last accepted value of a counter, such as an energy total, and when its registers were requested.
struct LastTotal {
  double value = 0;
  Time asked;
  bool operator==(const LastTotal&) const = default;
};
using LastTotals = std::map<std::size_t, LastTotal>;  // The key is the point's index.

// Decodes a device's samples into the values of its profile's points. It keeps references to the profile, the samples
// and the last totals, which must outlive it. It never changes once it is built.
// A counter that reads below its last total yields that total instead, marked stale, and whatever is computed from the
// counter is stale too. Without `last_totals`, counters are decoded as they read.
class Decoder {
 public:
  Decoder(const Profile& profile, std::span<const Sample> samples, const LastTotals* last_totals = nullptr);

  // `index` is into the profile's points. Every point is unavailable unless the profile's requirement is met.
  Decoded point(std::size_t index) const;
  // Evaluates an expression over the points. This ignores the profile's requirement, so that it can test the
  // requirement.
  Scalar evaluate(const Expression& expression) const;
  // Whether the expression depends on a counter that was above zero and has since fallen or lost its value.
  bool has_counter_dropout(const Expression& expression) const;
  // Returns the profile's `otherwise` text if the device is known not to meet the requirement, and else empty text.
  std::string_view objection() const { return objection_; }

 private:
  const Profile& profile_;
  std::span<const Sample> samples_;
  const LastTotals* last_totals_;
  bool requirement_met_ = true;
  std::string_view objection_;
};

}  // namespace modmux
