// Fuzzes what a Solarman stick may send. The first byte sets the size of the pieces in which the stream arrives. The
// rest is received three times: raw, inside a valid reply envelope, and as the PDU of a valid RTU frame in such an
// envelope. The fuzzer would rarely find the last two by itself.
#include <numeric>

#include "gateway/line/solarman_master.hpp"
#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/fuzz/check.hpp"

namespace modmux {
namespace {

// Wraps `content` in a reply envelope with sequence 1. An 11-byte header and a 14-byte preamble come before it.
Bytes reply_around(ByteView content) {
  const std::size_t size = 14 + content.size();
  Bytes bytes{0xA5, low_byte(size), high_byte(size), 0x10, 0x15, 1};
  bytes.resize(25);
  append(bytes, content);
  bytes.push_back(low_byte(std::accumulate(bytes.begin() + 1, bytes.end(), 0U)));
  bytes.push_back(0x15);
  return bytes;
}

// Sends a read and receives `stream` in pieces. Returns the reply that the master accepts, or no bytes if it accepts
// none.
Bytes accepted_reply_in(ByteView stream, std::size_t piece_size) {
  const BusSettings bus;
  Ledgers ledgers;
  TrafficLog traffic("bus", bus.name);
  SolarmanMaster master(bus, ledgers, traffic);
  const Time now{1h};
  const Bytes request = read_request({Table::holding, 0, 1});
  master.begin({1, request, 1s, false, "request"}, now);
  for (ByteView rest = stream; !rest.empty(); rest = rest.subspan(std::min(piece_size, rest.size())))
    master.hear(rest.first(std::min(piece_size, rest.size())), now);
  const std::vector<LineEvent> events = master.advance(now + 1min);
  check(events.size() == 1, "an exchange ends once");
  check(events[0].reply.empty() || reply_fits(request, events[0].reply), "an accepted reply fits");
  master.reset(now);
  std::size_t accounted = 0;
  for (const Count& count : traffic.discarded_bytes().counts()) accounted += count.value;
  for (const TrafficRecord& record : traffic.records()) accounted += record.is_reply() ? record.bytes.size() : 0;
  check(accounted == stream.size(), "every byte is accepted or counted");
  return events[0].reply;
}

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  log::silence();
  if (size < 2) return 0;
  const ByteView input(data + 1, size - 1);
  for (const Bytes& stream : {copy_of(input), reply_around(input), reply_around(rtu_frame(1, input))}) {
    check(accepted_reply_in(stream, 1U + data[0]) == accepted_reply_in(stream, stream.size()),
          "the result does not depend on how the stream is split");
    Bytes storage;
    const auto frame = solarman_framing.whole_frame(stream, storage);
    check(!frame || (!frame->pdu.empty() && frame->pdu.size() <= max_pdu_size), "a frame has a PDU of a legal size");
  }
  return 0;
}
