#pragma once

#include "gateway/bus/job.hpp"
#include "protocol/modbus/reading.hpp"

namespace modmux {

// How one request to a device ended: the outcome of its job, together with the registers if it was a read. A Device
// makes it, and the gateway hands it to the operation that `requester()` names.
struct DeviceResult {
  // If the cache or another client's read gave the data, only the requester and the time are set.
  JobOutcome outcome;
  // For Device::read(), data that covers at least the range asked for. Null on failure, and for a forwarded request.
  SharedReading reading;
  // The device is online, but refused or ignored this particular read.
  bool blames_the_range = false;
  // How old the reading may get, if the cache or another client's read gave it. Otherwise zero.
  Duration max_age{};

  const Requester& requester() const { return outcome.requester; }
  // These two say why a read has no reading. A reply of the wrong size counts as a mismatch with the profile or map.
  Failure cause() const { return outcome.failure.value_or(Failure::profile_mismatch); }
  Exception exception() const { return exception_in(outcome.reply).value_or(Exception::no_reply); }
  // Whether the device answered a read with more or less data than was asked for, so there is a reply but no reading.
  bool has_reply_of_wrong_size() const { return !reading && !outcome.failure; }
};

}  // namespace modmux
