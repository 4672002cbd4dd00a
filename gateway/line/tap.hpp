#pragma once

#include <map>

#include "gateway/line/frame_sniffer.hpp"
#include "gateway/line/traffic_log.hpp"

namespace modmux {

// Pairs another master's requests with their replies, for a bus that only listens. The Bus owns it, passes all input to
// hear(), and calls advance() after input and at deadline().
class Tap {
 public:
  struct Event {
    enum Kind {
      exchange,       // A reply came that surely belongs to `request`.
      reply,          // A reply came that cannot be paired with a request for certain.
      unasked_reply,  // A reply came that fits no request, though none can have gone unheard.
      miss,           // The master sent its next request without having had a reply.
      change,         // The device may have been written to.
    };
    Kind kind;
    std::uint8_t slave = 0;
    // These four are set only for an exchange.
    Bytes request;
    Bytes reply_pdu;
    Time sent;
    Duration latency{};
    std::optional<Range> written;  // For a change, the range that was written, if that is known.
  };

  // All three arguments must outlive the tap.
  Tap(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic)
      : bus_(bus), ledgers_(ledgers), traffic_(traffic), sniffer_(bus.link, ledgers) {}

  void hear(ByteView bytes, Time now) { sniffer_.hear(bytes, now); }
  std::vector<Event> advance(Time now);
  Time deadline() const { return sniffer_.deadline(); }
  // Reports that requests may have gone unheard. No reply is paired until the next request is heard.
  void note_gap() { is_after_a_gap_ = true; }

 private:
  struct OverheardRequest {
    std::uint8_t slave = 0;
    Bytes request;
    Time at;  // When its last byte was heard.
    bool is_answered = false;
  };

  void take_request(const FrameSniffer::Piece& frame, Time now);
  void take_reply(const FrameSniffer::Piece& frame, Time now);
  void take_garbage(const FrameSniffer::Piece& piece, Time now);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  FrameSniffer sniffer_;
  std::optional<OverheardRequest> last_request_;  // The latest request, if a reply can be paired with it.
  bool is_after_a_gap_ = false;
  std::map<std::uint8_t, Time> out_of_step_at_;  // When each device last missed a request or answered an old one.
  std::vector<Event> events_;
};

}  // namespace modmux
