#pragma once

#include <deque>

#include "gateway/line/master.hpp"
#include "protocol/modbus/mbap.hpp"

namespace modmux {

// The Master for a Modbus TCP server or another gateway. The transaction id says which request a reply belongs to. A
// device that does not return the id (`any-transaction-id`) is tracked by its ledger, as on a serial line. Wrong length
// fields and stray text between frames are tolerated.
class MbapMaster final : public Master {
 public:
  MbapMaster(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic)
      : bus_(bus), ledgers_(ledgers), traffic_(traffic) {}

  // Modbus TCP needs no silence. The bus counts a device's `gap` from this time.
  Time ready_at() const override { return last_ended_; }
  Bytes begin(const Exchange& exchange, Time now) override;
  void hear(ByteView bytes, Time now) override;
  std::vector<LineEvent> advance(Time now) override;
  Time deadline() const override { return active_ ? give_up_at_ : never; }
  void reset(Time now) override;
  void end_of_input(Time now) override {
    if (active_ && !unproven_reply_.empty()) give_up(now);
  }
  bool is_broken() const override;

 private:
  struct Unanswered {
    std::uint16_t transaction;
    std::uint8_t slave;
    Bytes request;
    Time sent;
  };

  bool echoes_id(std::uint8_t slave) const { return !ledgers_[slave].quirks().has(Quirk::any_transaction_id); }
  // The unanswered request that a reply with this header belongs to, or null.
  const Unanswered* find_unanswered(std::uint16_t transaction, std::uint8_t unit) const;
  bool begins_an_owed_reply(ByteView stream) const;
  bool hides_an_owed_reply(ByteView stream, const Parsed& parsed) const;
  Parsed parse(ByteView stream) const;
  void take(const Frame& frame, ByteView bytes, Time now);
  void take_by_id(const Unanswered& unanswered, const Frame& frame, ByteView bytes, Time now);
  void take_by_ledger(std::uint8_t slave, const Frame& frame, ByteView bytes, Time now);
  // Discards the first `size` bytes of the stream.
  void skip(std::size_t size, Time now);
  void give_up(Time now);
  void discard_partial_frame(Time now);
  void finish(LineEvent event, Time now);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  Bytes stream_;                    // Received bytes that are not a whole frame yet.
  std::optional<Exchange> active_;  // The exchange whose reply is awaited.
  std::vector<LineEvent> events_;
  std::uint16_t transaction_ = 0;                 // The id of the latest request.
  std::optional<std::uint16_t> first_timed_out_;  // The first id that timed out on this connection.
  std::deque<Unanswered> unanswered_;             // The most recent unanswered requests, oldest first.
  bool out_of_step_ = false;                      // The stream cannot be trusted until the next connection.
  // The remaining members describe the latest exchange.
  bool heard_earlier_reply_ = false;  // A reply with the id of an earlier request came.
  Bytes unmatched_frame_;             // The last whole frame that fitted no request, or empty.
  Bytes unproven_reply_;              // A fitting reply that may be an earlier request's, or empty.
  Time began_;
  Time give_up_at_;
  Time last_ended_ = long_ago;
};

}  // namespace modmux
