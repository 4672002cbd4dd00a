#pragma once

#include <array>
#include <map>

#include "gateway/devices/device.hpp"

namespace modmux {

// What controllers have asked of one device through SunSpec's model 123, and what the device has been told.
// It cannot be asked for its limit, so nothing is written until a controller has spoken.
class PowerLimit {
 public:
  // From WMaxLimPct to WMaxLim_Ena.
  enum Field : std::size_t { percent, window, revert_time, ramp_time, enabled };
  using Fields = std::array<std::uint16_t, 5>;
  static constexpr Duration renewal = 1min;

  // A controller's write, as it would leave the model.
  struct Order {
    Fields fields;
    std::size_t first = 0;  // of those that it writes
    std::size_t count = 0;
    std::optional<double> setpoint;  // none if the device has no part in it
  };

  explicit PowerLimit(Device& device) : device_(device) {}
  // No `ceiling` means that `sunspec_control` is gone. A limit is then no longer renewed, but still lifted when due.
  void configure(const DeviceEntry& entry, std::optional<double> ceiling);

  Device& device() const { return device_; }
  const DeviceEntry& entry() const { return entry_; }
  Fields fields(Time now) const;
  // Nothing if a value is out of range.
  std::optional<Order> order_for(std::size_t first, std::span<const std::uint16_t> values, Time now) const;
  Bytes request_for(double setpoint) const;
  // Whether it is the request for a setpoint up to the ceiling.
  bool allows(ByteView request) const;
  // Whether the device was given that very value so lately that it need not be told again.
  bool has(double setpoint, const Requester& requester, Time now) const;

  void note_sending(const std::optional<Order>& order);
  // `order` is null for the gateway's own write.
  void note_outcome(double setpoint, const JobOutcome& outcome, const Order* order);
  void accept(const Order& order, Time now);

  // What the gateway is to write now of its own accord, if anything.
  std::optional<double> due(Time now);
  Time revert_at() const { return revert_at_; }
  // The limit that the device is left at, if it is below the ceiling.
  std::optional<double> standing() const;
  bool has_work_left() const {
    return is_configured_ || revert_at_ != never || under_way_ > 0 || (target() && written_ != target());
  }

 private:
  const Point& point() const { return profile_->points[*profile_->sunspec->power_limit]; }
  double setpoint_for(double limit) const;
  std::optional<double> target() const;
  std::uint64_t writes_to_register() const;

  Device& device_;
  DeviceEntry entry_;
  std::shared_ptr<const Profile> profile_;
  bool is_configured_ = false;
  double ceiling_ = 100;
  Fields fields_{100};
  bool was_asked_ = false;
  Time revert_at_ = never;
  unsigned under_way_ = 0;
  std::optional<Fields> ordered_;  // by the newest order under way
  std::optional<double> written_;  // and acknowledged
  Time tried_at_ = long_ago;
  Time retry_at_ = long_ago;
  // At the last write:
  std::uint64_t outages_ = 0;
  std::uint64_t writes_ = 0;
};

}  // namespace modmux
