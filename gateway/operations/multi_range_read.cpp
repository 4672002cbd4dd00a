#include "gateway/operations/multi_range_read.hpp"

namespace modmux {

bool MultiRangeRead::begin(Time now) {
  began_ = now;
  for (std::size_t index = 0; index < ranges_.size(); ++index) {
    for (const Range part : device_.reads_for(ranges_[index], own_, now)) parts_.push_back({part, index});
  }
  results_.resize(parts_.size());
  for (std::size_t part = 0; part < parts_.size(); ++part) read(part, now);
  return outstanding_ == 0 && finish();
}

bool MultiRangeRead::take(DeviceResult result) {
  const Time now = result.outcome.now;
  const std::size_t taken = result.requester().part;
  results_[taken] = std::move(result);
  if (--outstanding_ > 0) return false;
  const auto is_unwanted = [](const DeviceResult& each) { return each.outcome.failure == Failure::client_gone; };
  if (requester_.client->gone || std::ranges::any_of(results_, is_unwanted)) return finish();
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    if (now > expiry_of(part)) read(part, now);
  }
  return outstanding_ == 0 && finish();
}

void MultiRangeRead::read(std::size_t part, Time now) {
  requester_.part = part;
  const auto has_it = [&](const SharedReading& reading) { return reading->range == parts_[part].range; };
  if (const auto earlier = std::ranges::find_if(own_readings_, has_it); earlier != own_readings_.end()) {
    results_[part] = {{.requester = requester_, .now = now}, *earlier};
  } else if (auto result = device_.read(requester_, parts_[part].range, now)) {
    results_[part] = std::move(*result);
  } else {
    ++outstanding_;
  }
}

// What was read after the request came is as fresh as forwarding could make it.
Time MultiRangeRead::expiry_of(std::size_t part) const {
  const DeviceResult& result = results_[part];
  return result.max_age > 0s && result.reading->asked < began_ ? result.reading->asked + result.max_age : never;
}

Answer MultiRangeRead::answer_with(Bytes pdu) const {
  return {std::move(pdu), std::nullopt, good_until_, own_readings_};
}

// A range's first failure is its result.
bool MultiRangeRead::finish() {
  for (std::size_t part = 0; part < parts_.size(); ++part) good_until_ = std::min(good_until_, expiry_of(part));
  own_readings_.clear();
  for (std::size_t part = 0; good_until_ != never && part < parts_.size(); ++part) {
    if (results_[part].reading && expiry_of(part) == never)
      own_readings_.push_back(part_of(results_[part].reading, parts_[part].range));
  }
  if (parts_.size() == ranges_.size()) return true;
  std::vector<DeviceResult> whole(ranges_.size());
  std::vector<std::vector<SharedReading>> readings(ranges_.size());
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    const std::size_t index = parts_[part].of;
    readings[index].push_back(results_[part].reading);
    if (readings[index].size() == 1 || whole[index].reading) whole[index] = std::move(results_[part]);
  }
  for (std::size_t index = 0; index < whole.size(); ++index) {
    if (whole[index].reading && readings[index].size() > 1) whole[index].reading = joined_parts(index, readings[index]);
  }
  results_ = std::move(whole);
  return true;
}

// A reading may reach beyond its part.
SharedReading MultiRangeRead::joined_parts(std::size_t index, std::vector<SharedReading> readings) const {
  auto part = std::ranges::find(parts_, index, &Part::of);
  for (SharedReading& reading : readings) reading = part_of(reading, (part++)->range);
  return std::make_shared<const Reading>(joined(readings));
}

}  // namespace modmux
