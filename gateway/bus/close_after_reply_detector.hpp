#pragma once

#include <optional>

#include "protocol/base/time.hpp"

namespace modmux {

// Learns whether a server closes its connection after each reply, so that no request is sent on a dying one. LinkState
// owns it, and reports each opening, reply and close.
class CloseAfterReplyDetector {
 public:
  void opened() { replies_ = 0; }
  void answered(Time now);
  // Returns true if the close fits that habit. A request that was under way is then not to blame for it.
  bool closed(bool during_request, Time now);
  // When the connection may be used again. While the habit is unknown, a read goes at once and may find it out. A write
  // cannot be sent again, so it waits briefly to see whether the connection closes.
  Time ready_at(bool for_write) const;

 private:
  unsigned replies_ = 0;  // How many replies have come on this connection.
  Time first_reply_;
  std::optional<Duration> closes_after_;  // The longest time from reply to close, if the server has the habit.
  bool keeps_connections_ = false;        // The server is known to keep a connection open after a reply.
};

}  // namespace modmux
