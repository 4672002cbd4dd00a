#pragma once

#include "protocol/modbus/framing.hpp"
#include "protocol/modbus/pdu.hpp"

// The Modbus ASCII framing (Modbus over Serial Line Specification V1.02, 2.5.2).
namespace modmux {

inline constexpr std::uint8_t ascii_start = ':';
// ABL's electric vehicle chargers begin their replies with this character instead of the colon.
inline constexpr std::uint8_t ascii_reply_start = '>';
constexpr bool is_ascii_start(std::uint8_t character) {
  return character == ascii_start || character == ascii_reply_start;
}

// Returns the length of a frame: the colon, two digits each for the address, the PDU's bytes and the LRC, then CR and
// LF.
constexpr std::size_t ascii_size(std::size_t pdu_size) { return 1 + 2 * (pdu_size + 2) + 2; }

extern const Framing ascii_framing;

// Parses the request or reply at the front of `stream`, and decodes its bytes into `storage`. Digits may be in lower
// case, and the CR may be missing.
Parsed parse_ascii(ByteView stream, Bytes& storage);

}  // namespace modmux
