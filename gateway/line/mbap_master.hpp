#pragma once

#include <deque>

#include "gateway/line/master.hpp"
#include "protocol/modbus/mbap.hpp"

namespace modmux {

// For a Modbus TCP server or another gateway, where the transaction id says whose a reply is. A device that does not
// echo the id gets a ledger, as on a serial line.
class MbapMaster final : public Master {
 public:
  MbapMaster(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic)
      : bus_(bus), ledgers_(ledgers), traffic_(traffic) {}

  Time ready_at() const override { return last_ended_; }
  Bytes begin(const Exchange& exchange, Time now) override;
  void hear(ByteView bytes, Time now) override;
  std::vector<LineEvent> advance(Time now) override;
  Time deadline() const override { return waiting_ ? give_up_at_ : never; }
  void reset(Time now) override;
  void end_of_input(Time now) override {
    if (waiting_ && !unproven_reply_.empty()) give_up(now);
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
  const Unanswered* asked_with(std::uint16_t transaction, std::uint8_t unit) const;
  bool begins_an_owed_reply(ByteView stream) const;
  bool hides_an_owed_reply(ByteView stream, const Parsed& parsed) const;
  Parsed parse(ByteView stream) const;
  void take(const Frame& frame, ByteView bytes, Time now);
  void take_by_id(const Unanswered& asked, const Frame& frame, ByteView bytes, Time now);
  void take_by_ledger(std::uint8_t slave, const Frame& frame, ByteView bytes, Time now);
  void skip(std::size_t size, Time now);
  void give_up(Time now);
  void give_up_on_rest(Time now);
  void finish(LineEvent event, Time now);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  Bytes stream_;
  std::optional<Exchange> waiting_;
  std::vector<LineEvent> events_;
  std::uint16_t transaction_ = 0;
  std::optional<std::uint16_t> oldest_unanswered_;
  std::deque<Unanswered> unanswered_;  // the newest, and last the one that is waited for
  bool out_of_step_ = false;
  // Of this exchange:
  bool heard_earlier_reply_ = false;
  Bytes odd_frame_;
  Bytes unproven_reply_;
  Time began_;
  Time give_up_at_;
  Time last_ended_ = long_ago;
};

}  // namespace modmux
