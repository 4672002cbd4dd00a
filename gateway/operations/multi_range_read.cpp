#include "gateway/operations/multi_range_read.hpp"

#include <algorithm>
#include <cassert>

namespace modmux {

bool MultiRangeRead::begin(Time now) {
  assert(parts_.empty());
  began_ = now;
  for (std::size_t index = 0; index < ranges_.size(); ++index) {
    for (const Range part : device_.reads_for(ranges_[index], is_gateways_choice_, now))
      parts_.push_back({part, index});
  }
  results_.resize(parts_.size());
  for (std::size_t part = 0; part < parts_.size(); ++part) read(part, now);
  return outstanding_ == 0 && finish();
}

bool MultiRangeRead::take(DeviceResult result) {
  const Time now = result.outcome.now;
  const std::size_t finished_part = result.requester().part;
  assert(outstanding_ > 0 && finished_part < results_.size());
  results_[finished_part] = std::move(result);
  if (--outstanding_ > 0) return false;
  // Expired parts are not read again for a client that has stopped waiting.
  const auto is_unwanted = [](const DeviceResult& each) { return each.outcome.failure == Failure::client_gone; };
  if (requester_.client->gone || std::ranges::any_of(results_, is_unwanted)) return finish();
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    if (now > expiry_of(part)) read(part, now);
  }
  return outstanding_ == 0 && finish();
}

void MultiRangeRead::read(std::size_t part, Time now) {
  // The result brings this number back, which tells take() whose it is.
  requester_.part = part;
  const auto is_for_this_part = [&](const SharedReading& reading) { return reading->range == parts_[part].range; };
  if (const auto earlier = std::ranges::find_if(own_readings_, is_for_this_part); earlier != own_readings_.end()) {
    results_[part] = {{.requester = requester_, .now = now}, *earlier};
  } else if (auto result = device_.read(requester_, parts_[part].range, now)) {
    results_[part] = std::move(*result);
  } else {
    ++outstanding_;
  }
}

// Returns when a part's cached data expires. Data that was read after begin() never does, since it is as fresh as
// forwarding the request could make it.
Time MultiRangeRead::expiry_of(std::size_t part) const {
  const DeviceResult& result = results_[part];
  return result.max_age > 0s && result.reading->asked < began_ ? result.reading->asked + result.max_age : never;
}

Answer MultiRangeRead::answer_with(Bytes pdu) const {
  assert(outstanding_ == 0);
  return {std::move(pdu), std::nullopt, good_until_, own_readings_};
}

// Joins the parts' results into one for each range, and returns true. A range's first failed part is its result.
bool MultiRangeRead::finish() {
  for (std::size_t part = 0; part < parts_.size(); ++part) good_until_ = std::min(good_until_, expiry_of(part));
  // If the answer can expire, it keeps the parts that were read for it, so that a second attempt does not read them
  // again.
  own_readings_.clear();
  for (std::size_t part = 0; good_until_ != never && part < parts_.size(); ++part) {
    if (results_[part].reading && expiry_of(part) == never)
      own_readings_.push_back(part_of(results_[part].reading, parts_[part].range));
  }
  // No range was split, so there is nothing to join.
  if (parts_.size() == ranges_.size()) return true;
  std::vector<DeviceResult> by_range(ranges_.size());
  std::vector<std::vector<SharedReading>> readings(ranges_.size());
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    const std::size_t index = parts_[part].range_index;
    readings[index].push_back(results_[part].reading);
    // A result without a reading is a failure, and is not replaced by a later part's.
    if (readings[index].size() == 1 || by_range[index].reading) by_range[index] = std::move(results_[part]);
  }
  for (std::size_t index = 0; index < by_range.size(); ++index) {
    if (by_range[index].reading && readings[index].size() > 1)
      by_range[index].reading = joined_parts(index, readings[index]);
  }
  results_ = std::move(by_range);
  return true;
}

// A reading may reach beyond its part, so each is trimmed before they are joined.
SharedReading MultiRangeRead::joined_parts(std::size_t index, std::vector<SharedReading> readings) const {
  auto part = std::ranges::find(parts_, index, &Part::range_index);
  for (SharedReading& reading : readings) reading = part_of(reading, (part++)->range);
  return std::make_shared<const Reading>(joined(readings));
}

}  // namespace modmux
