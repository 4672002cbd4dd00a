// Fuzzes the Modbus ASCII scanner with what a line or a client may send. The first byte sets the size of the pieces in
// which the rest arrives.
#include "gateway/line/ascii_scanner.hpp"
#include "protocol/modbus/ascii.hpp"
#include "tests/fuzz/check.hpp"

namespace modmux {
namespace {

// Feeds `stream` to a scanner in pieces, and returns the frames that it finds, encoded again.
std::vector<Bytes> frames_in(ByteView stream, std::size_t piece_size) {
  Ledgers ledgers;
  AsciiScanner scanner(ledgers, FrameScanner::Role::passive_listener);
  std::vector<Bytes> frames;
  std::size_t accounted = 0;
  for (ByteView rest = stream; !rest.empty(); rest = rest.subspan(std::min(piece_size, rest.size()))) {
    scanner.add(rest.first(std::min(piece_size, rest.size())));
    while (const auto piece = scanner.next(false)) {
      accounted += piece->bytes.size();
      if (piece->pdu.empty()) continue;
      check(piece->pdu.size() <= max_pdu_size, "a frame is no longer than the protocol allows");
      ascii_framing.append(frames.emplace_back(), {0, piece->slave, piece->pdu});
    }
    check(scanner.size() < ascii_size(max_pdu_size), "the buffer is bounded");
  }
  check(accounted + scanner.size() == stream.size(), "every byte is accounted for");
  return frames;
}

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  if (size == 0) return 0;
  const ByteView stream(data + 1, size - 1);
  const std::vector<Bytes> frames = frames_in(stream, 16U + data[0]);
  check(frames == frames_in(stream, size), "the result does not depend on how the stream is split");
  for (const Bytes& frame : frames)
    check(frames_in(frame, 7) == std::vector<Bytes>{frame}, "a re-encoded frame parses to itself");
  return 0;
}
