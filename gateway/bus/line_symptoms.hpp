#pragma once

#include "gateway/line/master.hpp"

namespace modmux {

// The evidence of how one line is set up wrongly, from which the diagnosis draws its advice. Nothing that the bus does
// depends on it. The Bus owns it, reports what it hears, and starts afresh when the link's settings change.
class LineSymptoms {
 public:
  void note_opened() { is_at_start_of_stream_ = true; }
  void note_sent() { heard_since_request_.clear(); }
  void note_bytes(const LinkSettings& link, ByteView bytes);
  // Reports an intact frame from a slave, or from a far gateway that speaks for it.
  void note_frame();
  // Reports an exchange without a reply. `unexplained` is what was heard instead.
  void note_miss(const LinkSettings& link, ByteView unexplained);
  // Reports the reply PDU that ended an exchange.
  void note_answer(ByteView reply) { last_answer_.assign(reply.begin(), reply.end()); }
  // Reports an intact reply PDU that fits no request of the gateway's.
  void note_unasked_reply(ByteView reply, Time now);

  bool has_ever_answered() const { return has_ever_answered_; }
  // Whether something unreadable came in place of the reply more often than nothing did.
  bool is_mostly_garbled() const { return garbled_misses_ > silent_misses_; }
  // Whether a frame of the other framing, RTU in place of Modbus TCP or the reverse, has come since the last reply.
  bool speaks_other_framing() const { return speaks_other_framing_; }
  // Whether the server began its latest connection with telnet options.
  bool negotiates_telnet() const { return negotiates_telnet_; }
  const Recurrence& unasked_replies() const { return unasked_replies_; }

 private:
  bool is_at_start_of_stream_ = true;
  bool has_ever_answered_ = false;
  bool speaks_other_framing_ = false;
  bool negotiates_telnet_ = false;
  std::uint64_t garbled_misses_ = 0;
  std::uint64_t silent_misses_ = 0;
  Bytes heard_since_request_;  // Only on a remote link, and no more than one frame can have.
  Bytes last_answer_;
  Recurrence unasked_replies_;
};

}  // namespace modmux
