#pragma once

#include <array>
#include <optional>
#include <span>

#include "gateway/control/saved_limit.hpp"
#include "gateway/devices/device.hpp"

namespace modmux {

// One device's active power limit: what controllers have asked for through SunSpec model 123, and what has been written
// to the device. The gateway renews a limit every minute, and lifts it when its revert time ends, by writing the
// ceiling. The device's limit is never read, so nothing is written until a controller has sent a command.
//
// A limit that is set over MQTT is the *manual* limit. The device gets the lower of that and the controllers' limit.
//
// PowerLimits owns it, and calls configure() before anything else. A controller's write goes through command_for(), and
// then to accept() if the device need not be written to. Every write to the device is announced with note_sending(),
// and ends with one note_outcome(). Limits and setpoints are in percent.
class PowerLimit {
 public:
  // These are model 123's registers WMaxLimPct, WMaxLimPct_WinTms, WMaxLimPct_RvrtTms, WMaxLimPct_RmpTms and
  // WMaxLim_Ena. The times are in seconds. `window` and `ramp_time` are only stored and shown.
  enum Field : std::size_t { percent, window, revert_time, ramp_time, enabled };
  using Fields = std::array<std::uint16_t, 5>;
  static constexpr Duration renewal_interval = 1min;

  // A controller's write to some of the fields.
  struct Command {
    Fields fields;          // All the fields, as they are after the write.
    std::size_t first = 0;  // The first field that is written.
    std::size_t count = 0;
    std::optional<double> setpoint;  // It is empty if nothing needs to be written to the device.
  };

  explicit PowerLimit(Device& device) : device_(device) {}
  // `ceiling` is the highest setpoint allowed. It is empty if a reload has removed `sunspec_control`; a limit is then
  // not renewed, but is still lifted when its revert time ends.
  // Without `takes_manual_limit`, MQTT may not set the limit, and a manual limit is forgotten.
  void configure(const DeviceEntry& entry, std::optional<double> ceiling, bool takes_manual_limit);
  SavedLimit saved() const;
  // Goes on from an earlier run. A standing limit is written again, and its revert time starts afresh.
  void restore(const SavedLimit& saved, Time now);

  Device& device() const { return device_; }
  const DeviceEntry& entry() const { return entry_; }
  // The profile's setting that holds the device's limit.
  const Point& point() const { return profile_->points[*profile_->sunspec->power_limit]; }
  // Returns the fields as a controller reads them.
  Fields fields(Time now) const;
  // Returns the command that writes `values` to the fields from `first` on, or nothing if a value is out of range.
  std::optional<Command> command_for(std::size_t first, std::span<const std::uint16_t> values, Time now) const;
  // Returns the PDU that writes the setpoint to the device, in its own addresses and write function.
  Bytes request_for(double setpoint) const;
  // Whether `request` writes a setpoint that does not exceed the ceiling.
  bool allows(ByteView request) const;
  // Whether the device has acknowledged this setpoint lately and must still have it, so that a write can be skipped.
  bool already_has(double setpoint, const Requester& requester, Time now) const;

  // In both of these, the command is absent if the write is the gateway's own renewal or lifting.
  void note_sending(const std::optional<Command>& command);
  void note_outcome(double setpoint, const JobOutcome& outcome, const Command* command);
  // These two stand in for note_sending() and note_outcome() when a manual limit is written. The first returns the
  // setpoint to write.
  double note_sending_manual(double limit, Time now);
  void note_manual_outcome(double setpoint, const JobOutcome& outcome);
  // Returns the setpoint at which controllers hold the device, counting commands under way, or nothing if they do not.
  std::optional<double> controllers_setpoint(Time now) const;
  // Puts a fallback's value in place of the controllers' limit, so that they see it and can lift it. Returns the
  // setpoint to write.
  double fall_back_to(double limit);
  bool is_of_fallback() const { return is_of_fallback_; }
  // A client has written the register itself, which ends a limit that only a fallback had set.
  void end_fallback();
  // Applies the command to the fields, and restarts the revert time if it has a setpoint.
  void accept(const Command& command, Time now);

  // Returns the setpoint that the gateway must write by itself to renew, restore or lift the limit, if one is due.
  std::optional<double> due_setpoint(Time now);
  Time revert_at() const { return revert_at_; }
  // Returns the limit that the device would be left at if the gateway stopped, or nothing if it is not below the
  // ceiling.
  std::optional<double> remaining_limit() const;
  // Whether this object is still needed: the device has controls, or a limit has yet to be lifted or written.
  bool has_work_left() const {
    return is_configured_ || revert_at_ != never || writes_under_way_ > 0 || (target() && acknowledged_ != target());
  }

 private:
  double setpoint_for(double limit) const;
  double lower_of_manual_and(double limit) const;
  // Returns the setpoint that the device should have, or nothing while the gateway leaves the register alone.
  std::optional<double> target() const;
  // Counts every write that may have changed the limit's register, whoever sent it.
  std::uint64_t writes_to_register() const;

  Device& device_;
  DeviceEntry entry_;
  std::shared_ptr<const Profile> profile_;
  bool is_configured_ = false;  // The device has `sunspec_control`.
  double ceiling_ = 100;
  Fields fields_{100};          // At first the limit is 100% and not enabled.
  bool is_in_control_ = false;  // The gateway is responsible for the device's register.
  Time revert_at_ = never;
  bool is_of_fallback_ = false;  // The enabled limit was set by a fallback, not by a controller.
  bool takes_manual_limit_ = false;
  std::optional<double> manual_;
  std::optional<double> manual_under_way_;  // A device's MQTT commands run one at a time.
  unsigned writes_under_way_ = 0;           // The number of writes that have no outcome yet.
  std::optional<Fields> commanded_fields_;  // The fields after the newest command that is under way.
  std::optional<double> acknowledged_;      // The setpoint that the device acknowledged, while it can be trusted.
  Time last_sent_at_ = long_ago;            // When the last write was sent.
  Time retry_at_ = long_ago;                // After a failure, the gateway's own writes wait until then.
  Time failed_at_ = never;                  // When the last write failed, until it has been tried again.
  // The device's counts at the last write. If either has risen since, the device may have lost the setpoint.
  std::uint64_t outages_at_last_write_ = 0;
  std::uint64_t writes_at_last_write_ = 0;
};

}  // namespace modmux
