#pragma once

#include <functional>

#include "gateway/clients/session.hpp"
#include "gateway/line/echo_watch.hpp"
#include "gateway/line/frame_sniffer.hpp"
#include "gateway/line/traffic_log.hpp"

namespace modmux {

// The gateway as the slaves of a serial master: which frames on that line are requests for its session, and when an
// answer may be sent. Other slaves may share the line.
class SlavePort {
 public:
  using IsOwn = std::function<bool(std::uint8_t address)>;

  // What the master has sent that no slave will answer.
  struct Faults {
    unsigned bad_frames = 0;
    std::vector<FrameSniffer::Piece> for_unknown_slaves;  // Nobody has been heard to answer at their addresses.
  };

  SlavePort(LinkSettings link, IsOwn is_own);
  SlavePort(const SlavePort&) = delete;
  SlavePort& operator=(const SlavePort&) = delete;

  void set_echo(Echo echo) { configured_echo_ = echo; }
  Session& session() { return session_; }
  const TrafficLog& traffic() const { return traffic_; }

  void hear(ByteView bytes, Time now) { sniffer_.hear(bytes, now); }
  // Gives the session what has been asked.
  Faults advance(Time now);
  // The frame to send now, if any.
  Bytes take_answer(Time now);
  Time deadline() const;
  // The port was lost.
  void reset();

 private:
  void take_request(const FrameSniffer::Piece& frame, Faults& faults, Time now);
  void accept(const FrameSniffer::Piece& frame, Time now);
  void master_moved_on();
  Time free_at() const;

  LinkSettings link_;
  IsOwn is_own_;
  Session session_;
  TrafficLog traffic_{"listener", link_.port};
  Ledgers other_slaves_;
  std::bitset<256> has_answered_;  // By address, of the other slaves.
  FrameSniffer sniffer_;
  Echo configured_echo_ = Echo::unknown;
  EchoWatch echo_{configured_echo_};
  bool is_echo_ambiguous_ = false;
  bool awaits_echo_ = false;
  Time echo_due_ = never;
  std::size_t garbage_ = 0;  // bytes since the last frame or pause
  Time garbage_at_ = long_ago;
  std::optional<FrameSniffer::Piece> doubtful_;
  Time doubtful_at_;
  Time answered_at_ = long_ago;
  Time sent_until_ = long_ago;
};

}  // namespace modmux
