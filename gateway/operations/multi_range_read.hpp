#pragma once

#include <vector>

#include "gateway/devices/device.hpp"

namespace modmux {

// Reads several ranges of one device for one request. Each range is split into as many parts as the device needs. A
// cached part may expire while the others are read, and is then read again. Nothing else is read twice, since a
// register may clear when it is read.
//
// An Operation owns it. It calls begin() once, and then take() with each result, until either returns true. Only then
// are results() and answer_with() valid.
class MultiRangeRead {
 public:
  // `is_gateways_choice` says that the gateway chose the ranges and not the client, so the device may reshape the reads
  // more freely. `own_readings` were made for an earlier answer to this same request, and are not read again.
  MultiRangeRead(Device& device, Requester requester, std::vector<Range> ranges, bool is_gateways_choice,
                 SharedReadings own_readings)
      : device_(device),
        requester_(std::move(requester)),
        ranges_(std::move(ranges)),
        is_gateways_choice_(is_gateways_choice),
        own_readings_(std::move(own_readings)) {}

  // Both return true once there is a result for every range.
  bool begin(Time now);
  bool take(DeviceResult result);

  const std::vector<Range>& ranges() const { return ranges_; }
  // Returns one result for each range, in the same order.
  const std::vector<DeviceResult>& results() const { return results_; }
  // Wraps `pdu` in an answer that says when its cached data expires, and which readings a second attempt can reuse.
  Answer answer_with(Bytes pdu) const;

 private:
  struct Part {
    Range range;
    std::size_t range_index;  // The index in `ranges_` of the range that this is part of.
  };

  void read(std::size_t part, Time now);
  Time expiry_of(std::size_t part) const;
  bool finish();
  SharedReading joined_parts(std::size_t index, std::vector<SharedReading> readings) const;

  Device& device_;
  Requester requester_;
  std::vector<Range> ranges_;
  bool is_gateways_choice_;
  SharedReadings own_readings_;
  std::vector<Part> parts_;
  std::vector<DeviceResult> results_;  // There is one for each part, until finish() leaves one for each range.
  Time began_;
  Time good_until_ = never;
  std::size_t outstanding_ = 0;  // The number of parts that wait for the device.
};

}  // namespace modmux
