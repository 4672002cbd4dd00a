#pragma once

#include "gateway/control/power_limit.hpp"
#include "gateway/devices/device.hpp"
#include "gateway/operations/operation.hpp"
#include "protocol/sunspec/map.hpp"

namespace modmux {

// A device as a SunSpec map. The layout is learned from the device at the first read, and then kept.
class SunspecView : public std::enable_shared_from_this<SunspecView> {
 public:
  // `power_limit` is null unless it has controls.
  SunspecView(Device& device, sunspec::Options options, std::shared_ptr<PowerLimit> power_limit)
      : device_(device),
        profile_(device.settings().profile),
        options_(std::move(options)),
        power_limit_(std::move(power_limit)) {}

  // Whether it is still right after a reload.
  bool shows(const Device& device, const sunspec::Options& options) const;
  std::unique_ptr<Operation> read_operation(const Requester& requester, Range range, SharedReadings own_readings = {});

  const std::shared_ptr<const Profile>& profile() const { return profile_; }
  const std::optional<sunspec::Map>& map() const { return map_; }
  const std::shared_ptr<PowerLimit>& power_limit() const { return power_limit_; }

 private:
  class Read;

  // The read that the device is most likely to answer.
  Range surest_read() const;
  bool can_do_without(Range need) const;
  bool lacks_all_measurements() const;
  bool is_live(Range need) const { return profile_->block_containing(need)->kind == BlockKind::live; }

  Device& device_;
  std::shared_ptr<const Profile> profile_;
  sunspec::Options options_;
  std::shared_ptr<PowerLimit> power_limit_;
  std::optional<sunspec::Map> map_;
};

}  // namespace modmux
