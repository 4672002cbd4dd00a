#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "protocol/modbus/reading.hpp"
#include "protocol/profile/expression.hpp"
#include "protocol/profile/layout.hpp"

namespace modmux {

// Maps each code of an enumeration, or each bit number of a set of flags, to its text.
using Names = std::map<std::int64_t, std::string>;

// Whether a point is a counter, which is guarded against false drops. A `total` only grows, and a `resetting` counter,
// such as today's energy, also returns to zero.
enum class Counter { none, total, resetting };

// The values that a point may be set to, in the point's unit. A write "by name" gives the point's id and a value,
// rather than registers.
struct Setting {
  double least = 0;
  double most = 0;
  double step = 1;
  std::vector<std::int64_t> codes;  // The allowed codes of an enumeration, in place of the range.
};

// The Home Assistant device classes that a profile may state, because they cannot be derived from a unit.
inline constexpr auto device_classes =
    std::to_array<std::string_view>({"battery", "humidity", "power_factor", "energy_storage"});

// One named value of a device, as its profile defines it; docs/profiles.md describes the keys. The profile owns it, and
// it does not change after loading.
struct Point {
  std::string id;
  std::string label;             // The name that is shown to people.
  std::string group;             // The heading under which it is shown.
  std::string unit;              // The unit of measurement, such as "V".
  std::optional<Layout> layout;  // A computed point has no layout.
  // The expressions are pointers to save memory: few points have any, and a profile may have thousands.
  std::shared_ptr<const Expression> when;      // The point has no value unless this is true.
  std::shared_ptr<const Expression> exponent;  // The power of ten that multiplies the number.
  std::shared_ptr<const Expression> formula;   // It computes the value, and is the profile's `value` key.
  int decimals = 0;         // The decimal places to keep. With an `exponent`, they apply when it is 0.
  bool boolean = false;     // Whether the value is only 1 for yes or 0 for no.
  bool active_low = false;  // Whether a boolean or a named flag is active when its bit is 0.
  bool write_only = false;  // Such a point is never read, and so has no value.
  bool is_hidden = false;   // A hidden point is only for use in expressions.
  Counter counter = Counter::none;
  std::string device_class;                  // One of `device_classes`, or empty to derive it from the unit.
  std::optional<Setting> setting;            // It is present if the point may be written by name.
  bool alarm = false;                        // Whether active flags, or a value other than 0, are alarms.
  std::vector<std::int64_t> alarm_codes;     // The codes that are alarms.
  std::shared_ptr<const Names> enumeration;  // It is null unless the value is a code with a name.
  std::shared_ptr<const Names> flags;        // It is null unless the value is a set of named bits.
  // The registers that must be read to decode the point: one range for each chunk that it or its inputs lie in. A
  // chunk is the part of a profile's block that one request reads.
  std::vector<Range> needs;

  // Whether it has registers of its own that are read.
  bool is_read() const { return layout && !write_only; }
  // Whether a reading of `range` can change the point's value.
  bool needs_any_of(Range range) const {
    return std::ranges::any_of(needs, [&](Range need) { return need.overlaps(range); });
  }
  // Returns the indices of the points that this point's expressions name.
  std::vector<std::size_t> inputs() const;
  // Returns the enumeration's text for a value, or "Unknown (7)" for a code that it lacks. The point must have one.
  std::string text_for(double value) const;
  bool has_text_for(double value) const;
  // Returns the names of the active flags, with "Bit 3" for a set bit that has no name. The point must have flags.
  std::vector<std::string> active_flags(double value) const;
  // Returns the text of each alarm that this value raises.
  std::vector<std::string> active_alarms(double value) const;
  // Formats a value for people, as in "239.3 V" or "On grid". `decimal_places` overrides the point's `decimals`.
  std::string display(const Scalar& value, std::optional<int> decimal_places = std::nullopt) const;
};

}  // namespace modmux
