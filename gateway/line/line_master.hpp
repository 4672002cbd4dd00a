#pragma once

#include "gateway/line/echo_watch.hpp"
#include "gateway/line/frame_scanner.hpp"
#include "gateway/line/master.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {

// For a serial line, near or behind a serial device server.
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
  struct Waiting {
    Exchange exchange;
    Time request_end;
    Time first_byte_by;
    std::size_t reply_size;  // of the frame
    EchoSeen echo;
    // What looks like the echo may be the reply, and so proves nothing by itself.
    bool echo_could_mislead;
    std::size_t garbage = 0;
    Bytes damaged_reply;
    bool was_cut_short = false;
    bool heard_anything = false;
    Bytes unproven_reply;
  };

  const LineSpeed& speed() const { return bus_.link.speed; }
  const Framing& framing() const { return *bus_.link.framing; }
  Time quiet_at() const;
  Time give_up_at() const;
  void scan(bool quiet, Time now);
  void flush(Time now);
  void take(const FrameScanner::Piece& piece, Time now);
  void take_reply(const FrameScanner::Piece& frame, Time now);
  void take_foreign_request(const FrameScanner::Piece& frame, Time now);
  void take_garbage(Discard reason, ByteView bytes, Time now);
  void take_stray_reply(std::uint8_t slave, const FrameScanner::Piece& frame, const Ledger::Match& match,
                        bool may_be_timely, Time now);
  bool is_awaited(std::uint8_t slave) const { return waiting_ && waiting_->exchange.slave == slave; }
  Duration latency_of(const FrameScanner::Piece& frame, Time request_end) const;
  bool may_still_echo() const { return waiting_->echo == EchoSeen::not_yet && echo_.state() != Echo::absent; }
  bool reply_seems_garbled() const;
  void settle_by_damaged_reply();
  void note_echo();
  void finish(LineEvent event);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  EchoWatch echo_;
  std::unique_ptr<FrameScanner> scanner_;
  std::optional<Waiting> waiting_;
  std::vector<LineEvent> events_;
  Time last_heard_ = long_ago;
  Time busy_until_ = long_ago;       // the end of the last frame, ours or not
  Time yielding_until_ = long_ago;   // to another master, whose reply is due
  Time expecting_until_ = long_ago;  // the reply to a retry, after that to the first sending
  bool scanned_when_quiet_ = true;
};

}  // namespace modmux
