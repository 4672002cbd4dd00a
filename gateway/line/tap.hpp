#pragma once

#include <map>

#include "gateway/line/frame_sniffer.hpp"
#include "gateway/line/traffic_log.hpp"

namespace modmux {

// Pairs another master's requests with their replies, for a bus that only listens.
class Tap {
 public:
  struct Event {
    enum Kind {
      exchange,  // a reply that is surely this request's
      reply,     // one that may be another's
      miss,
      change,  // the device may have been written to
    };
    Kind kind;
    std::uint8_t slave = 0;
    Bytes request;
    Bytes reply_pdu;
    Time sent;
    Duration latency{};
    std::optional<Range> written;  // Of a change, if that is known.
  };

  Tap(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic)
      : bus_(bus), ledgers_(ledgers), traffic_(traffic), sniffer_(bus.link, ledgers) {}

  void hear(ByteView bytes, Time now) { sniffer_.hear(bytes, now); }
  std::vector<Event> advance(Time now);
  Time deadline() const { return sniffer_.deadline(); }
  // Requests may have gone unheard.
  void note_gap() { is_after_a_gap_ = true; }

 private:
  struct Asked {
    std::uint8_t slave = 0;
    Bytes request;
    Time at;
    bool is_answered = false;
  };

  void take_request(const FrameSniffer::Piece& frame, Time now);
  void take_reply(const FrameSniffer::Piece& frame, Time now);
  void take_garbage(const FrameSniffer::Piece& piece, Time now);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  FrameSniffer sniffer_;
  std::optional<Asked> last_;
  bool is_after_a_gap_ = false;
  std::map<std::uint8_t, Time> out_of_step_at_;  // when each device last missed a request or answered an old one
  std::vector<Event> events_;
};

}  // namespace modmux
