#pragma once

#include <bitset>

#include "gateway/line/master.hpp"
#include "protocol/modbus/solarman.hpp"

namespace modmux {

// The Master for a bus behind a Solarman stick, a data logger that wraps RTU frames in envelopes of its own. The stick
// returns one byte of each request's sequence number, which says which request a reply belongs to. It passes on only
// requests that bear its serial number, so unless `logger` gives that, it is learned from whatever the stick sends.
class SolarmanMaster final : public Master {
 public:
  SolarmanMaster(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic)
      : bus_(bus), ledgers_(ledgers), traffic_(traffic) {}

  // The stick keeps the silence on its own line.
  Time ready_at() const override { return long_ago; }
  Bytes begin(const Exchange& exchange, Time now) override;
  void hear(ByteView bytes, Time now) override;
  std::vector<LineEvent> advance(Time now) override;
  Time deadline() const override { return active_ ? give_up_at_ : never; }
  void reset(Time now) override;
  bool needs_a_read_first(std::uint8_t /*slave*/, ByteView /*request*/) const override {
    return !bus_.link.logger && !heard_serial_number_;
  }
  // A sequence byte whose reply may still come is not used again on the same connection.
  bool is_broken() const override { return unanswered_[next_sequence()]; }

 private:
  // Counts from 1 to 255. Zero is left out, since replies that are meant for the maker's cloud have it.
  std::uint8_t next_sequence() const { return low_byte(sequence_ % 255U + 1); }
  void take(const SolarmanEnvelope& envelope, ByteView bytes, Time now);
  void discard_partial_frame(Time now);
  void finish(LineEvent event);

  const BusSettings& bus_;
  Ledgers& ledgers_;
  TrafficLog& traffic_;
  Bytes stream_;                    // Received bytes that are not a whole envelope yet.
  std::optional<Exchange> active_;  // The exchange whose reply is awaited.
  std::vector<LineEvent> events_;
  std::uint8_t sequence_ = 0;                         // The sequence byte of the latest request.
  std::bitset<256> unanswered_;                       // The sequence bytes whose replies may still come.
  std::optional<std::uint32_t> heard_serial_number_;  // The serial number that the stick has sent.
  Time began_;
  Time give_up_at_;
  log::RateLimitedWarning setup_warning_;
};

}  // namespace modmux
