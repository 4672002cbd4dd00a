#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// Whether the echo of this request could be taken for its reply.
bool could_pass_for_its_reply(const Frame& request);

// Learns whether an adapter hears its own requests, unless the configuration says.
class EchoWatch {
 public:
  // `configured` is read anew each time, since a reload may change it.
  explicit EchoWatch(const Echo& configured) : configured_(configured) {}

  Echo state() const { return configured_ == Echo::unknown ? learned_ : configured_; }
  // Whether a copy of this request, once heard, is to be taken for its echo.
  bool should_watch_for(const Frame& request) const;
  // Whether this request must wait until a read has shown what the adapter does.
  bool must_learn_before(const Frame& request) const;

  // True if that is news.
  bool heard_echo();
  // A request was answered without the echo that was watched for. Garbage may have been a damaged one.
  void heard_none(bool heard_garbage);
  // One copy came of a request such as function 06: an echo without a reply, or a reply without an echo.
  void heard_lone_copy();
  void forget();

 private:
  const Echo& configured_;
  Echo learned_ = Echo::unknown;
  int absences_ = 0;
};

}  // namespace modmux
