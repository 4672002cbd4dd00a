#pragma once

#include "gateway/devices/device.hpp"

namespace modmux {

// One value that modmux writes to a device when its controller has gone silent. A client's write to the registers arms
// it and restarts its time. When the time is over it is due, and is written until the device has acknowledged it or a
// client writes again. It is then idle until the next client's write.
//
// Fallbacks owns it. The Router reports the beginning and the end of each client's write, and sends what is due.
class Fallback {
 public:
  // A write that got no reply is repeated this soon, unless polls will show when the device is back.
  static constexpr Duration quick_retry = 5s;
  static constexpr Duration slow_retry = 1min;

  Fallback(Device& device, FallbackSettings settings) : device_(device), settings_(std::move(settings)) {}
  // The new settings are for the same registers. A new `after` counts from the last client's write.
  void reconfigure(FallbackSettings settings) { settings_ = std::move(settings); }

  Device& device() const { return device_; }
  const FallbackSettings& settings() const { return settings_; }
  Range range() const { return settings_.registers.range; }
  Bytes request() const;

  void note_client_write_begun() { ++client_writes_under_way_; }
  void note_client_write_ended(const Answer& answer, Time now);
  // Also arms it after a restart of the gateway, with its whole time.
  void arm(Time now) { armed_ = Armed{now}; }
  void disarm() { armed_.reset(); }

  // When it is next to be written, or `never`.
  Time due_at() const;
  // Returns true for the first write since it became due.
  bool note_sending();
  void note_outcome(const Answer& answer, Time now);

  // A client's write that is under way counts, since the gateway may not live to see it end.
  bool is_armed() const { return armed_ || client_writes_under_way_ > 0; }
  FallbackStatus status(Time now) const;

 private:
  struct FailedWrite {
    Time at;
    Exception exception;
  };
  struct Armed {
    Time since;  // When the last client's write ended.
    bool has_fired = false;
    std::optional<FailedWrite> failed;
  };

  Device& device_;
  FallbackSettings settings_;
  std::optional<Armed> armed_;
  unsigned client_writes_under_way_ = 0;
  bool is_being_written_ = false;
};

}  // namespace modmux
