#pragma once

#include <optional>

#include "protocol/base/time.hpp"

namespace modmux {

// Learns whether a server closes its connection after each reply, so that no request is sent on a dying one.
class CloseAfterReplyDetector {
 public:
  void opened() { replies_ = 0; }
  void answered(Time now);
  // True if this is how it was learned, and a request that was under way is therefore not to blame.
  bool closed(bool during_request, Time now);
  // A read may find out whether the connection lasts. A write cannot be sent again, and waits to see.
  Time ready_at(bool for_write) const;

 private:
  unsigned replies_ = 0;  // on this connection
  Time first_reply_;
  std::optional<Duration> closes_after_;
  bool has_kept_one_ = false;
};

}  // namespace modmux
