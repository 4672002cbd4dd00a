#include "gateway/line/ascii_scanner.hpp"

#include <algorithm>

#include "protocol/modbus/ascii.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

std::optional<AsciiScanner::Piece> AsciiScanner::next(bool quiet) {
  // The PDU is decoded from hex into this.
  Bytes storage;
  const Parsed parsed = parse_ascii(buffer_, storage);
  if (parsed.kind == Parsed::need_more) return std::nullopt;
  // A bad frame that reached its line end was damaged. Any other broke off before it.
  if (parsed.kind == Parsed::invalid && is_ascii_start(buffer_[0]))
    return take(buffer_[parsed.size - 1] == '\n' ? Piece::damaged : Piece::cut_short, parsed.size);
  if (parsed.kind == Parsed::invalid) {
    // Noise that is still arriving is held back, so that it is reported as one piece.
    const bool may_go_on = parsed.size == buffer_.size() && parsed.size < ascii_size(max_pdu_size) && !quiet;
    return may_go_on ? std::nullopt : std::optional(take(Piece::noise, parsed.size));
  }
  // Some devices begin their replies with '>'. Only a frame that begins with a colon can be a request.
  Piece piece =
      take(buffer_[0] == ascii_start && is_request(parsed.frame) ? Piece::request : Piece::reply, parsed.size);
  piece.slave = parsed.frame.unit;
  piece.pdu = copy_of(parsed.frame.pdu);
  if (piece.bytes == echo_) {
    piece.kind = Piece::echo;
    echo_.clear();
  }
  return piece;
}

std::optional<AsciiScanner::Piece> AsciiScanner::flush() {
  echo_.clear();
  if (buffer_.empty()) return std::nullopt;
  return take(pending() > most_stray_bytes ? Piece::cut_short : Piece::noise, buffer_.size());
}

std::size_t AsciiScanner::pending() const {
  return static_cast<std::size_t>(buffer_.end() - std::ranges::find_if(buffer_, is_ascii_start));
}

// Nothing in a frame says which way it goes. One that fits an owed reply is a reply; any other is a request if it has
// the length of one.
bool AsciiScanner::is_request(const Frame& frame) const {
  const auto fits = [&](Length length) {
    return length.kind == Length::unknowable || (length.kind == Length::known && length.size == frame.pdu.size());
  };
  if (std::ranges::any_of(ledgers_.owed(frame.unit, frame.pdu), fits, &Ledgers::Owed::length)) return false;
  const Length length = request_length(frame.pdu);
  // validate_request() returns an exception, so nothing means that the request is valid.
  return role_ == Role::passive_listener ? fits(length) : length.kind == Length::known && !validate_request(frame.pdu);
}

AsciiScanner::Piece AsciiScanner::take(Piece::Kind kind, std::size_t size) {
  Piece piece{kind, copy_of(ByteView(buffer_).first(size))};
  drop_front(buffer_, size);
  return piece;
}

}  // namespace modmux
