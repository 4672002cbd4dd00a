#include "gateway/line/rtu_scanner.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {

void RtuScanner::watch_for_echo(Bytes frame, bool certain) {
  echo_ = std::move(frame);
  echo_is_certain_ = certain;
}

std::optional<RtuScanner::Piece> RtuScanner::next(bool quiet) {
  for (; garbage_ < buffer_.size(); ++garbage_) {
    // Endless garbage is given out in pieces, so that the buffer stays small.
    if (garbage_ == max_rtu_size) return take_garbage();
    const Finding found = examine(ByteView(buffer_).subspan(garbage_), quiet);
    if (found.state == Finding::partial) return std::nullopt;
    if (found.state == Finding::broken) damaged_end_ = std::max(damaged_end_, garbage_ + found.size);
    // Mistaking data for a request only makes the gateway more careful; overlooking one could cost a wrong answer.
    const bool is_data = garbage_ + found.size <= damaged_end_ && found.kind != Piece::request;
    if (found.state != Finding::whole || is_data) continue;
    // The garbage before the frame goes first. The next call finds the frame again.
    if (garbage_ > 0) return take_garbage();
    if (found.kind == Piece::echo) echo_.clear();
    return take(found.kind, found.size);
  }
  return quiet && garbage_ > 0 ? std::optional(take_garbage()) : std::nullopt;
}

std::optional<RtuScanner::Piece> RtuScanner::flush() {
  echo_.clear();
  if (buffer_.empty()) return std::nullopt;
  // What looked like the rest of a reply may have been another master's request.
  std::size_t size = garbage_;
  for (; size < buffer_.size(); ++size) {
    const Finding found = find_foreign(ByteView(buffer_).subspan(size), /*quiet=*/true);
    if (found.kind == Piece::request && size == 0) return take(Piece::request, found.size);
    if (found.kind == Piece::request) break;
  }
  return take(damaged_end_ > 0                     ? Piece::damaged
              : size - garbage_ > most_stray_bytes ? Piece::cut_short
                                                   : Piece::noise,
              size);
}

RtuScanner::Finding RtuScanner::measure(ByteView rest, Length length, Quirks quirks) {
  if (length.kind == Length::need_more) return {Finding::partial};
  if (length.kind != Length::known || length.size > max_pdu_size) return {};
  const std::size_t size = length.size + rtu_overhead;
  if (rest.size() < size) return {Finding::partial};
  return {crc_matches(rest.first(size), quirks) ? Finding::whole : Finding::broken, size};
}

RtuScanner::Finding RtuScanner::examine(ByteView rest, bool quiet) const {
  if (const Finding echo = find_echo(rest, quiet); echo.state != Finding::nothing) return echo;
  Finding found = find_owed(rest, quiet);
  if (found.state != Finding::partial && found.state != Finding::whole) {
    if (const Finding foreign = find_foreign(rest, quiet); foreign.state != Finding::nothing) found = foreign;
  }
  const bool is_reply = found.state == Finding::whole && found.kind == Piece::reply;
  return is_reply && role_ == Role::passive_listener ? reply_or_longer_request(rest, found, quiet) : found;
}

// A request whose CRC ends in 00 also has a valid CRC without that last byte, and may then look like a reply.
RtuScanner::Finding RtuScanner::reply_or_longer_request(ByteView rest, Finding reply, bool quiet) const {
  const Length length = request_length(rest.subspan(1));
  if (length.kind != Length::known || length.size + rtu_overhead <= reply.size) return reply;
  Bytes pdu = copy_of(rest.subspan(1));
  // Bytes that have not come yet are taken as zeros, to see whether a valid request could follow.
  pdu.resize(length.size);
  const Finding request = validate_request(pdu) ? Finding{} : find_request(rest);
  return request.state == Finding::whole || (request.state == Finding::partial && !quiet) ? request : reply;
}

RtuScanner::Finding RtuScanner::find_echo(ByteView rest, bool quiet) const {
  const std::size_t seen = std::min(rest.size(), echo_.size());
  if (seen == 0 || !std::ranges::equal(rest.first(seen), ByteView(echo_).first(seen))) return {};
  if (seen == echo_.size()) return {Finding::whole, seen, Piece::echo};
  return {quiet && !echo_is_certain_ ? Finding::nothing : Finding::partial};
}

RtuScanner::Finding RtuScanner::find_owed(ByteView rest, bool quiet) const {
  Finding best;
  for (const auto& [length, quirks] : ledgers_.owed(rest[0], rest.subspan(1))) {
    // Only silence could end such a reply, and another master does not leave a long enough one.
    if (length.kind == Length::unknowable && role_ == Role::passive_listener) continue;
    const Finding found =
        length.kind == Length::unknowable ? measure_by_silence(rest, quiet, quirks) : measure(rest, length, quirks);
    if (found.state == Finding::whole) return found;
    if (best.state != Finding::partial && found.state != Finding::nothing) best = found;
  }
  // With `any-reply-address` any byte could begin a reply, so a lone unknown address is garbage once the line is quiet.
  return quiet && rest.size() == 1 && ledgers_.find(rest[0]) == nullptr ? Finding{} : best;
}

RtuScanner::Finding RtuScanner::measure_by_silence(ByteView rest, bool quiet, Quirks quirks) {
  // No frame is this long, so there is no use in waiting for silence.
  if (rest.size() > max_rtu_size + most_stray_bytes) return {Finding::broken, rest.size()};
  for (std::size_t strays = 0; quiet && strays <= most_stray_bytes && strays < rest.size(); ++strays) {
    const std::size_t size = rest.size() - strays;
    if (size <= max_rtu_size && crc_matches(rest.first(size), quirks)) return {Finding::whole, size};
  }
  return {Finding::partial};
}

RtuScanner::Finding RtuScanner::find_request(ByteView rest) const {
  if (role_ == Role::passive_listener) {
    const Parsed parsed = parse_rtu_request(rest);
    if (parsed.kind == Parsed::complete) return {Finding::whole, parsed.size, Piece::request};
    return {parsed.kind == Parsed::need_more ? Finding::partial : Finding::nothing};
  }
  const Finding found = measure(rest, request_length(rest.subspan(1)));
  if (found.state != Finding::whole) return found;
  // validate_request() returns an exception for an invalid request, which a master takes for garbage.
  return validate_request(pdu_of_rtu(rest.first(found.size))) ? Finding{}
                                                              : Finding{Finding::whole, found.size, Piece::request};
}

// Looks for a frame that no ledger expects: another master's request, or any reply. Stray bytes can look like the start
// of one, so an unfinished frame is waited for only until the line is quiet.
RtuScanner::Finding RtuScanner::find_foreign(ByteView rest, bool quiet) const {
  // A reserved address begins a frame only if the gateway deals with a device there.
  if (role_ == Role::master && rest[0] > last_slave_address && ledgers_.find(rest[0]) == nullptr) return {};
  const ByteView start = rest.subspan(1);
  const Finding as_request = find_request(rest);
  if (as_request.state == Finding::whole) return as_request;
  const Finding as_reply = rest[0] == broadcast_address ? Finding{} : measure(rest, any_reply_length(start));
  if (as_reply.state == Finding::whole) return as_reply;
  const bool unfinished = as_request.state == Finding::partial || as_reply.state == Finding::partial;
  return {unfinished && !quiet ? Finding::partial : Finding::nothing};
}

RtuScanner::Piece RtuScanner::take(Piece::Kind kind, std::size_t size) {
  assert(size <= buffer_.size());
  Piece piece{kind, copy_of(ByteView(buffer_).first(size))};
  if (kind == Piece::request || kind == Piece::reply) {
    piece.slave = buffer_[0];
    piece.pdu = copy_of(pdu_of_rtu(piece.bytes));
  }
  drop_front(buffer_, size);
  damaged_end_ -= std::min(damaged_end_, size);
  garbage_ = 0;
  return piece;
}

RtuScanner::Piece RtuScanner::take_garbage() {
  return take(damaged_end_ > 0 ? Piece::damaged : Piece::noise, garbage_);
}

}  // namespace modmux
