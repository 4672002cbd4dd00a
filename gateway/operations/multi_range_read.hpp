#pragma once

#include <vector>

#include "gateway/devices/device.hpp"

namespace modmux {

// Reads several ranges of one device, each in as many reads as the device needs. A cached part may expire while the
// others are read, and is then read again. Nothing else is read twice, since a register may clear when it is read.
class MultiRangeRead {
 public:
  // `own`: the gateway has chosen the ranges, not the client. `earlier` are readings that were made for this very
  // request, and need not be made again.
  MultiRangeRead(Device& device, Requester requester, std::vector<Range> ranges, bool own, SharedReadings earlier)
      : device_(device),
        requester_(std::move(requester)),
        ranges_(std::move(ranges)),
        own_(own),
        own_readings_(std::move(earlier)) {}

  // Each is true once there is a result for every range.
  bool begin(Time now);
  bool take(DeviceResult result);

  const std::vector<Range>& ranges() const { return ranges_; }
  // One for each range.
  const std::vector<DeviceResult>& results() const { return results_; }
  // The answer that is made of those results.
  Answer answer_with(Bytes pdu) const;

 private:
  struct Part {
    Range range;
    std::size_t of;  // an index into the ranges
  };

  void read(std::size_t part, Time now);
  Time expiry_of(std::size_t part) const;
  bool finish();
  SharedReading joined_parts(std::size_t index, std::vector<SharedReading> readings) const;

  Device& device_;
  Requester requester_;
  std::vector<Range> ranges_;
  bool own_;
  SharedReadings own_readings_;
  std::vector<Part> parts_;
  std::vector<DeviceResult> results_;  // one for each part, until it has finished
  Time began_;
  Time good_until_ = never;
  std::size_t outstanding_ = 0;
};

}  // namespace modmux
