#pragma once

#include "protocol/modbus/framing.hpp"

// The Modbus TCP framing (Modbus Messaging on TCP/IP Implementation Guide V1.0b, 3.1.3). Its MBAP header holds the
// transaction id at byte 0, the protocol id 0 at byte 2, the length at byte 4 and the unit id at byte 6.
namespace modmux {

inline constexpr std::size_t mbap_header_size = 7;

extern const Framing mbap_framing;
// This variant is for clients whose length field is wrong. It takes a request's length from its function code, and uses
// the header's only where the function does not fix one.
extern const Framing mbap_framing_by_function;

// Parses the request or reply at the front of `stream`.
Parsed parse_mbap(ByteView stream);
// Parses the frame at the front of `stream` as having a PDU of `pdu_size` bytes. The header is not checked.
Parsed parse_mbap_of_length(ByteView stream, std::size_t pdu_size);
void append_mbap(Bytes& stream, const Frame& frame);

}  // namespace modmux
