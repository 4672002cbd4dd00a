#include "gateway/line/frame_sniffer.hpp"

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

void FrameSniffer::hear(ByteView bytes, Time now) {
  last_heard_ = now;
  scanner_->add(bytes);
}

std::optional<FrameSniffer::Piece> FrameSniffer::next(Time now) {
  const bool quiet = now >= quiet_at();
  auto piece = scanner_->next(quiet);
  if (!piece && quiet && scanner_->size() > 0) {
    // Flushing also ends the watch for the echo, which may yet come, so that is set again.
    piece = scanner_->flush();
    scanner_->watch_for_echo(echo_, /*certain=*/false);
  }
  if (piece && piece->kind == Piece::echo) echo_.clear();
  if (piece) resolve_lookalike_request(*piece);
  return piece;
}

// A request to read bits at an address from 0x300 to 0x3FF looks just like a reply with 3 data bytes. Masters repeat
// their requests, so a frame that was a request once is taken for one again.
void FrameSniffer::resolve_lookalike_request(Piece& piece) {
  // This only bounds the memory. A real master has far fewer such requests.
  constexpr std::size_t max_remembered = 256;
  if (piece.kind == Piece::reply && requests_like_replies_.contains(piece.bytes)) piece.kind = Piece::request;
  // Only a valid read is remembered, and only if it also has the length of a reply.
  if (piece.kind != Piece::request || validate_request(piece.pdu) || !read_range(piece.pdu)) return;
  if (any_reply_length(piece.pdu).size == piece.pdu.size() && requests_like_replies_.size() < max_remembered)
    requests_like_replies_.insert(piece.bytes);
}

void FrameSniffer::watch_for_echo(Bytes frame) {
  echo_ = std::move(frame);
  scanner_->watch_for_echo(echo_, /*certain=*/false);
}

}  // namespace modmux
