#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "protocol/profile/decoder.hpp"

namespace modmux {

// A snapshot of one device's values. It owns the profile and the samples, and decodes a point when asked for it. It
// never changes and is cheap to copy, so any thread may keep a copy and read it.
class Values {
 public:
  struct Alarm {
    const Point* point;  // It points into the profile.
    std::string text;
    Quality quality;
  };

  Values(std::shared_ptr<const Profile> profile, std::vector<Sample> samples, LastTotals last_totals = {});

  const Profile& profile() const { return *parts_->profile; }
  const std::shared_ptr<const Profile>& shared_profile() const { return parts_->profile; }
  // `point` is an index into the profile's points.
  Decoded operator[](std::size_t point) const { return parts_->decoder.point(point); }
  // The decoder evaluates expressions over these values.
  const Decoder& decoder() const { return parts_->decoder; }
  // Returns the profile's explanation if the device is known not to meet its `Requirement`, and else empty text.
  std::string_view objection() const { return parts_->decoder.objection(); }
  // Returns the active alarms of all points that are not hidden.
  std::vector<Alarm> alarms() const;
  // Whether the state of every alarm point is current, and at least one is known. Points in an optional block that the
  // device has never served are left out.
  bool knows_all_alarms() const;
  // Returns those of `points` whose value or quality differs from that in `earlier`, which must be of the same profile.
  std::vector<std::size_t> changes_since(const Values& earlier, std::span<const std::size_t> points) const;

 private:
  // The decoder refers to the other members, so they stay together at one address, shared by all copies.
  struct Parts {
    Parts(std::shared_ptr<const Profile> its_profile, std::vector<Sample> its_samples, LastTotals its_last_totals)
        : profile(std::move(its_profile)),
          samples(std::move(its_samples)),
          last_totals(std::move(its_last_totals)),
          decoder(*profile, samples, &last_totals) {}

    std::shared_ptr<const Profile> profile;
    std::vector<Sample> samples;
    LastTotals last_totals;
    Decoder decoder;
  };

  std::shared_ptr<const Parts> parts_;
};

inline bool can_alarm(const Point& point) { return point.alarm || !point.alarm_codes.empty(); }
// Returns the text of each alarm that the point's value raises.
std::vector<std::string> alarms_of(const Point& point, const Decoded& decoded);
// Whether the point is a number that can be charted, as opposed to a code, a flag or text.
bool is_quantity(const Point& point);
// Returns the value if it is a number of good quality.
std::optional<double> good_number(const Decoded& decoded);

}  // namespace modmux
