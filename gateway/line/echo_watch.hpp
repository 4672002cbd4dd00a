#pragma once

#include "config/site/settings.hpp"

namespace modmux {

// Whether the echo of this request could be taken for its reply, as with function 06, whose reply repeats the request.
bool could_pass_for_its_reply(const Frame& request);

// Learns whether a serial adapter echoes, that is, receives the frames that it sends. A configured `echo` overrides
// what is learned. The owner asks should_watch_for() before it sends a frame, and afterwards reports what it heard.
class EchoWatch {
 public:
  // `configured` must outlive the watch. It is read anew each time, since a reload may change it.
  explicit EchoWatch(const Echo& configured) : configured_(configured) {}

  Echo state() const { return configured_ == Echo::unknown ? learned_ : configured_; }
  // Whether a copy of this request, once heard, is to be taken for its echo.
  bool should_watch_for(const Frame& request) const;
  // Whether this request must wait until a read has shown what the adapter does.
  bool must_learn_before(const Frame& request) const;

  // Reports an echo. Returns true if the adapter was not known to echo.
  bool heard_echo();
  // Reports that a request was answered without the echo that was watched for. Garbage may have been a damaged echo.
  void heard_none(bool heard_garbage);
  // Reports that only one copy came back of a request such as function 06. That was either an echo without a reply, or
  // a reply without an echo.
  void heard_lone_copy();
  void forget();

 private:
  const Echo& configured_;
  Echo learned_ = Echo::unknown;
  int absences_ = 0;  // How many exchanges have lacked an echo since one was last heard.
};

}  // namespace modmux
