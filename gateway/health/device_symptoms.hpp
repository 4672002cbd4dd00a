#pragma once

#include "gateway/base/recurrence.hpp"

namespace modmux {

// The evidence that one device needs a setting, from which the diagnosis draws its advice. Nothing that the bus does
// depends on it. DeviceHealth owns it, and starts afresh when the device's timing is configured anew.
//
// A *dropout* is a silence that begins with a hurried request (see Pacing), and outlasts the next request too. A device
// that is only deaf for a moment after each reply has none.
class DeviceSymptoms {
 public:
  // `misses` is how many requests in a row have gone unheard, this one included. `rest` is the pause before it.
  void note_unheard_request(unsigned misses, Duration rest, bool was_hurried, Time now) {
    if (misses == 1) rest_before_silence_ = was_hurried ? rest : Duration::max();
    if (misses != 2 || rest_before_silence_ == Duration::max()) return;
    dropouts_ = has_recent_dropout(now) ? dropouts_ + 1 : 1;
    last_dropout_ = now;
    rest_before_dropout_ = rest_before_silence_;
  }
  void note_answer(Duration rest) {
    // The device can bear such haste, so its dropouts had another cause.
    if (rest <= rest_before_dropout_ + rest_before_dropout_ / 4) dropouts_ = 0;
  }

  // One dropout may be chance.
  bool drops_out_when_hurried(Time now) const { return dropouts_ >= 2 && has_recent_dropout(now); }

  Recurrence late_replies;     // These are the replies that came after the timeout.
  Duration last_lateness{};    // How long the last of them took.
  Recurrence unasked_replies;  // On a bus that only listens, these are the replies that followed no request.

 private:
  bool has_recent_dropout(Time now) const { return now - last_dropout_ <= 10min; }

  Duration rest_before_silence_ = Duration::max();  // It is the maximum unless the silence began with haste.
  Duration rest_before_dropout_{};
  unsigned dropouts_ = 0;
  Time last_dropout_ = long_ago;
};

}  // namespace modmux
