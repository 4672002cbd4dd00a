#pragma once

#include "gateway/line/echo_watch.hpp"
#include "gateway/line/frame_scanner.hpp"
#include "gateway/line/master.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {

// The Master for RTU or ASCII on a serial line, whether local or behind a serial device server. It keeps the silence
// between frames, removes the adapter's echo and gives way to a second master. These framings have no transaction id,
// so the ledgers decide which request a reply belongs to.
class LineMaster final : public Master {
 public:
  LineMaster(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic);

  Time ready_at() const override;
  Bytes begin(const Exchange& exchange, Time now) override;
  void hear(ByteView bytes, Time now) override;
  std::vector<LineEvent> advance(Time now) override;
  Time deadline() const override;
  void reset(Time now) override;
  void end_of_input(Time now) override;
  void forget_echo() override { echo_.forget(); }
  Echo echo() const override { return echo_.state(); }
  bool needs_a_read_first(std::uint8_t slave, ByteView request) const override;

 private:
  enum class EchoSeen { not_watched_for, not_yet, seen };
  // The exchange whose reply is awaited, and what has been heard during it.
  struct ActiveExchange {
    Exchange exchange;
    Time request_end;        // When the last byte of the request leaves the line.
    Time first_byte_by;      // The exchange times out unless a reply has begun by then.
    std::size_t reply_size;  // The expected size of the whole reply frame.
    EchoSeen echo;
    // What looks like the echo may be the reply, and so proves nothing by itself.
    bool echo_could_mislead;
    std::size_t garbage = 0;  // How many bytes of garbage have been heard.
    Bytes damaged_reply;      // The last frame with a wrong checksum, or empty.
    bool was_cut_short = false;
    bool heard_anything = false;
    Bytes unproven_reply;  // A fitting reply that may be an earlier request's, or empty.
  };

  const LineSpeed& speed() const { return bus_.link.speed; }
  const Framing& framing() const { return *bus_.link.framing; }
  // When the silence will have lasted so long that no adapter can still be holding bytes back.
  Time quiet_at() const;
  // When the active exchange times out. A reply that is still arriving puts that off.
  Time give_up_at() const;
  // These two pass the pieces to take(): those that are complete, and all that is left.
  void scan(bool quiet, Time now);
  void flush(Time now);
  void take(const FrameScanner::Piece& piece, Time now);
  void take_reply(const FrameScanner::Piece& frame, Time now);
  void take_foreign_request(const FrameScanner::Piece& frame, Time now);
  void take_garbage(Discard reason, ByteView bytes, Time now);
  // Handles a reply that does not end the exchange. With `may_be_timely`, it is no evidence that the device is slow.
  void take_stray_reply(std::uint8_t slave, const FrameScanner::Piece& frame, const Ledger::Match& match,
                        bool may_be_timely, Time now);
  bool is_awaited(std::uint8_t slave) const { return active_ && active_->exchange.slave == slave; }
  // The time from `request_end` to the first byte of the frame, which has just been heard.
  Duration latency_of(const FrameScanner::Piece& frame, Time request_end) const;
  bool may_still_echo() const { return active_->echo == EchoSeen::not_yet && echo_.state() != Echo::absent; }
  bool holds_all_that_is_owed() const;
  bool reply_seems_garbled() const;
  void settle_by_damaged_reply();
  void note_echo();
  void finish(LineEvent event);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  EchoWatch echo_;
  std::unique_ptr<FrameScanner> scanner_;
  std::optional<ActiveExchange> active_;
  std::vector<LineEvent> events_;
  Time last_heard_ = long_ago;
  Time busy_until_ = long_ago;      // The end of the last frame on the line, whoever sent it.
  Time yielding_until_ = long_ago;  // The line is left free until then for the reply to another master.
  // A retry may get the late reply to its first sending. The line is then left free until this time for the second
  // reply.
  Time second_reply_due_until_ = long_ago;
  bool scanned_when_quiet_ = true;  // The silence after the last bytes has been dealt with.
};

}  // namespace modmux
