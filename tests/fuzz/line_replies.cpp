// Fuzzes what a bus receives. The first byte picks an RTU master, an RTU bus that only listens, an ASCII master or a
// Modbus TCP master. The rest is a series of steps, each a kind, a length and that many bytes.
#include <ranges>

#include "gateway/line/master.hpp"
#include "gateway/line/tap.hpp"
#include "protocol/modbus/ascii.hpp"
#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"
#include "tests/fuzz/check.hpp"

namespace modmux {
namespace {

// A bus master, or a tap, on a fake clock. The fuzz target calls step() for each step of the input, then finish().
class FuzzedLine {
 public:
  // Slave 1 follows the protocol. Slave 2 has the quirks that loosen the matching of replies to requests.
  FuzzedLine(const Framing& framing, bool only_listens) {
    bus_.link.framing = &framing;
    master_ = master_for(bus_, ledgers_, traffic_);
    if (only_listens) tap_.emplace(bus_, ledgers_, traffic_);
    ledgers_.configure(2, Quirks(Quirk::any_reply_address) | Quirk::any_reply_size | Quirk::loose_write_ack, 1s);
  }

  // The low two bits of `kind` choose the step: 0 sends `bytes` as a request, 1 receives them raw, 2 receives them in a
  // valid frame, and 3 waits `kind` milliseconds. Bit 2 picks the slave.
  void step(std::uint8_t kind, ByteView bytes) {
    const std::uint8_t slave = 1 + (kind >> 2U & 1U);
    if (kind % 4 == 0) send_request(slave, bytes);
    if (kind % 4 == 1) hear(bytes);
    // The frame gets a correct checksum or header, which the fuzzer would rarely find by itself.
    if (kind % 4 == 2) {
      Bytes frame;
      bus_.link.framing->append(frame, {transaction_, slave, bytes});
      hear(frame);
    }
    advance(kind % 4 == 3 ? 1ms * kind : 1ms);
  }

  void finish() {
    // Each deadline is kept, as a bus does, since what the master finds then may set another.
    const Time end = now_ + 1min;
    while (now_ < end) advance(std::min(master_->deadline(), end) - now_);
    check(!exchange_, "every exchange ends");
    master_->reset(now_);
    std::uint64_t accounted = accepted_bytes_;
    for (const Count& count : traffic_.discarded_bytes().counts()) accounted += count.value;
    check(accounted == heard_bytes_, "every byte is accepted or counted");
  }

 private:
  void send_request(std::uint8_t slave, ByteView request) {
    if (tap_ || exchange_ || validate_request(request)) return;
    exchange_ = {slave, copy_of(request), 100ms, false, "request", now_ - 200ms, 20ms};
    transaction_ = word_at(master_->begin(*exchange_, now_), 0);
  }

  void hear(ByteView bytes) {
    heard_bytes_ += bytes.size();
    if (tap_) return tap_->hear(bytes, now_);
    master_->hear(bytes, now_);
    count_accepted();
  }

  void advance(Duration duration) {
    now_ += duration;
    for (const LineEvent& event : master_->advance(now_)) {
      if (!event.ends_exchange()) continue;
      check(exchange_ && event.slave == exchange_->slave, "an exchange ends once");
      if (event.kind == LineEvent::answered) {
        const bool fits = reply_fits(exchange_->request, event.reply, ledgers_[event.slave].quirks());
        check(event.reply.size() <= max_pdu_size && fits, "an accepted reply fits");
      }
      exchange_.reset();
    }
    if (tap_) {
      for (const Tap::Event& event : tap_->advance(now_)) {
        check(event.kind != Tap::Event::exchange ||
                  reply_fits(event.request, event.reply_pdu, ledgers_[event.slave].quirks()),
              "an overheard reply fits");
      }
    }
    check(master_->deadline() > now_, "no deadline is left in the past");
    count_accepted();
  }

  // Adds up the received bytes that the traffic log has recorded as accepted since the last call.
  void count_accepted() {
    for (const TrafficRecord& record : traffic_.records() | std::views::reverse) {
      if (record.number <= last_counted_record_) break;
      if (!record.sent && !record.is_discard()) accepted_bytes_ += record.bytes.size();
    }
    if (!traffic_.records().empty()) last_counted_record_ = traffic_.records().back().number;
  }

  BusSettings bus_;
  Ledgers ledgers_;
  TrafficLog traffic_{"bus", bus_.name};
  std::unique_ptr<Master> master_;
  std::optional<Tap> tap_;
  std::uint16_t transaction_ = 0;
  Time now_{1h};
  std::optional<Exchange> exchange_;  // The exchange under way, if any.
  std::uint64_t heard_bytes_ = 0;
  std::uint64_t accepted_bytes_ = 0;
  std::uint64_t last_counted_record_ = 0;
};

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  log::silence();
  if (size == 0) return 0;
  const std::array framings{&rtu_framing, &rtu_framing, &ascii_framing, &mbap_framing};
  FuzzedLine line(*framings.at(data[0] % 4U), data[0] % 4 == 1);
  for (ByteView rest(data + 1, size - 1); rest.size() >= 2;) {
    const ByteView bytes = rest.subspan(2, std::min<std::size_t>(rest[1], rest.size() - 2));
    line.step(rest[0], bytes);
    rest = rest.subspan(2 + bytes.size());
  }
  line.finish();
  return 0;
}
