#pragma once

#include <memory>
#include <optional>

#include "gateway/control/power_limit.hpp"
#include "gateway/devices/device.hpp"
#include "gateway/operations/operation.hpp"
#include "protocol/sunspec/map.hpp"

namespace modmux {

// Presents a device that has a profile as a SunSpec register map. The layout depends on the device, such as its number
// of phases, so it is learned at the first read and then kept.
//
// The RouteTable makes each view in a shared_ptr. Operations under way share it, since a reload may replace the view.
class SunspecView : public std::enable_shared_from_this<SunspecView> {
 public:
  // `power_limit` is null unless the options ask for controls (model 123).
  SunspecView(Device& device, sunspec::Options options, std::shared_ptr<PowerLimit> power_limit)
      : device_(device),
        profile_(device.settings().profile),
        options_(std::move(options)),
        power_limit_(std::move(power_limit)) {}

  // Whether this view is of that device with those options and an unchanged profile, so that a reload can keep it.
  bool shows(const Device& device, const sunspec::Options& options) const;
  // `range` is in SunSpec addresses. MultiRangeRead explains `own_readings`.
  std::unique_ptr<Operation> read_operation(const Requester& requester, Range range, SharedReadings own_readings = {});

  const std::shared_ptr<const Profile>& profile() const { return profile_; }
  // The map is empty until a read has learned the layout.
  const std::optional<sunspec::Map>& map() const { return map_; }
  const std::shared_ptr<PowerLimit>& power_limit() const { return power_limit_; }

 private:
  class Read;

  // Returns the read that the device is most likely to answer.
  Range surest_read() const;
  bool can_do_without(Range need) const;
  bool lacks_all_measurements() const;
  // Whether the range lies in a block of measurements, as opposed to identity or settings.
  bool is_live(Range need) const { return profile_->block_containing(need)->kind == BlockKind::live; }

  Device& device_;
  std::shared_ptr<const Profile> profile_;
  sunspec::Options options_;
  std::shared_ptr<PowerLimit> power_limit_;
  std::optional<sunspec::Map> map_;
};

}  // namespace modmux
