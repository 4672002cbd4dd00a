#pragma once

#include "protocol/profile/decoder.hpp"

namespace modmux {

// One device's decoded values at one moment. It never changes, is cheap to copy, and any thread may read it.
class Values {
 public:
  struct Alarm {
    const Point* point;
    std::string text;
    Quality quality;
  };

  Values(std::shared_ptr<const Profile> profile, std::vector<Sample> samples, LastTotals last_totals = {});

  const Profile& profile() const { return *parts_->profile; }
  const std::shared_ptr<const Profile>& shared_profile() const { return parts_->profile; }
  Decoded operator[](std::size_t point) const { return parts_->decoder.point(point); }
  // For expressions over the values.
  const Decoder& decoder() const { return parts_->decoder; }
  // The profile's own words if the device is known not to meet its requirement, else empty.
  std::string_view objection() const { return parts_->decoder.objection(); }
  std::vector<Alarm> alarms() const;
  // Those of `points` whose value or quality was another in `earlier`, which has the same profile.
  std::vector<std::size_t> changes_since(const Values& earlier, std::span<const std::size_t> points) const;

 private:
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
std::vector<std::string> alarms_of(const Point& point, const Decoded& decoded);
// A number that can be charted, as opposed to a code, a flag or text.
bool is_quantity(const Point& point);
// The number, if it is one and good.
std::optional<double> good_number(const Decoded& decoded);

}  // namespace modmux
