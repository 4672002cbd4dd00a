#pragma once

#include <deque>

#include "protocol/base/time.hpp"

namespace modmux {

// Measures what part of the last half minute a line was busy, from samples of its running total of line time.
class LoadMeter {
 public:
  // Samples that follow each other within a second are skipped, which bounds their number.
  void sample(Duration busy, Time now) {
    // A total that has fallen is that of a new bus with the same name.
    if (!samples_.empty() && busy < samples_.back().busy) samples_.clear();
    if (samples_.empty() || now - samples_.back().at >= 1s) samples_.push_back({now, busy});
    while (samples_.size() > 1 && now - samples_[1].at >= window) samples_.pop_front();
  }

  // From 0 to about 1. It is 0 for the first half minute, when all devices are being read for the first time.
  double load() const {
    const Duration elapsed = samples_.empty() ? 0s : samples_.back().at - samples_.front().at;
    return elapsed < window - 1s ? 0 : to_seconds(samples_.back().busy - samples_.front().busy) / to_seconds(elapsed);
  }

 private:
  static constexpr Duration window = 30s;

  struct Total {
    Time at;
    Duration busy;
  };
  std::deque<Total> samples_;
};

}  // namespace modmux
