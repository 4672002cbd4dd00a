#pragma once

#include <bitset>
#include <functional>
#include <optional>

#include "gateway/clients/session.hpp"
#include "gateway/line/echo_watch.hpp"
#include "gateway/line/frame_sniffer.hpp"
#include "gateway/line/traffic_log.hpp"

namespace modmux {

// A serial port on which the gateway acts as one or more slaves of another master. It decides which frames on the line
// are requests for its session, and when an answer may be sent. Other slaves may share the line, and the adapter may
// echo what the gateway sends.
//
// The port's driver owns it. After each hear(), each answer and each deadline(), the driver calls advance(), has the
// gateway serve session(), and sends what take_answer() returns.
class SlavePort {
 public:
  // Tells whether the gateway answers for a slave address.
  using IsOwn = std::function<bool(std::uint8_t address)>;

  // What the master has sent that no slave will answer.
  struct Faults {
    unsigned bad_frames = 0;
    std::vector<FrameSniffer::Piece> for_unknown_slaves;  // Nobody has been heard to answer at their addresses.
  };

  SlavePort(LinkSettings link, IsOwn is_own);
  SlavePort(const SlavePort&) = delete;
  SlavePort& operator=(const SlavePort&) = delete;

  // Sets the configured `echo`. With `unknown`, the port learns whether its adapter echoes.
  void set_echo(Echo echo) { configured_echo_ = echo; }
  Session& session() { return session_; }
  const TrafficLog& traffic() const { return traffic_; }

  void hear(ByteView bytes, Time now) { sniffer_.hear(bytes, now); }
  // Cuts what has been heard into frames, and gives the session the requests for its own addresses.
  Faults advance(Time now);
  // Returns the frame to send at once, or no bytes if there is none or the line is not free.
  Bytes take_answer(Time now);
  // When advance() or take_answer() next has work, if nothing is heard.
  Time deadline() const;
  // Forgets the pending request, partial frames and the learned echo, after the port has been lost.
  void reset();

 private:
  void take_request(const FrameSniffer::Piece& frame, Faults& faults, Time now);
  void accept(const FrameSniffer::Piece& frame, Time now);
  // Abandons the pending request and its answer, since the master has stopped waiting for it.
  void master_moved_on();
  Time line_free_at() const;

  LinkSettings link_;
  IsOwn is_own_;
  Session session_;
  TrafficLog traffic_{"listener", link_.port};
  Ledgers other_slaves_;  // The requests that other slaves may still answer, by which their replies are recognised.
  std::bitset<256> has_answered_;  // The addresses at which other slaves have been heard to reply.
  FrameSniffer sniffer_;
  Echo configured_echo_ = Echo::unknown;
  EchoWatch echo_{configured_echo_};
  // The last answer could pass for a request, as that of function 06 does, so a copy of it does not prove an echo.
  bool is_echo_ambiguous_ = false;
  bool awaits_echo_ = false;
  Time echo_due_ = never;          // When the echo of the last answer counts as missing.
  std::size_t garbage_bytes_ = 0;  // The bytes of garbage since the last frame or pause.
  Time last_garbage_at_ = long_ago;
  // A request that came straight after garbage. It is accepted only if the line stays quiet after it.
  std::optional<FrameSniffer::Piece> unconfirmed_request_;
  Time unconfirmed_since_;
  Time answered_at_ = long_ago;
  Time sent_until_ = long_ago;  // When the last answer will have left the line.
};

}  // namespace modmux
