#pragma once

#include "gateway/bus/job.hpp"
#include "protocol/modbus/reading.hpp"

namespace modmux {

// What came of one thing that was asked of a device.
struct DeviceResult {
  JobOutcome outcome;             // for a read that another's served, only its requester and time
  SharedReading reading;          // of a read through the cache: at least the range asked for, or null on failure
  bool blames_the_range = false;  // the device is there, but would not serve this read
  Duration max_age{};             // of a reading that another's read or the cache gave

  const Requester& requester() const { return outcome.requester; }
  // Each describes a result without a reading. A reply of the wrong size for a profile or a map is a mismatch with it.
  Failure cause() const { return outcome.failure.value_or(Failure::profile_mismatch); }
  Exception exception() const { return exception_in(outcome.reply).value_or(Exception::no_reply); }
  // The device answered a read with a size of its own, so there is a reply and no reading.
  bool is_of_own_size() const { return !reading && !outcome.failure; }
};

}  // namespace modmux
