#pragma once

#include "protocol/modbus/framing.hpp"
#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/quirks.hpp"

// The Modbus RTU framing (Modbus over Serial Line Specification V1.02, 2.2 and 2.5.1).
namespace modmux {

inline constexpr std::size_t rtu_overhead = 3;  // One byte of address and two of CRC.
inline constexpr std::size_t max_rtu_size = max_pdu_size + rtu_overhead;
inline constexpr std::uint8_t broadcast_address = 0;
// This is the specification's limit. Some devices go up to 255.
inline constexpr std::uint8_t last_slave_address = 247;

extern const Framing rtu_framing;

constexpr std::size_t rtu_size(std::size_t pdu_size) { return pdu_size + rtu_overhead; }
std::uint16_t crc16(ByteView bytes);
// Whether `frame` has at least an address and a function code, and ends with their correct CRC.
bool crc_matches(ByteView frame, Quirks quirks = {});

Bytes rtu_frame(std::uint8_t slave, ByteView pdu, Quirks quirks = {});
inline ByteView pdu_of_rtu(ByteView frame) { return frame.subspan(1, frame.size() - rtu_overhead); }

// Whether a complete write frame, with a valid CRC, is embedded in the RTU frame of this request. A device that scans
// its input for a valid CRC could carry out that write.
bool embeds_write_frame(std::uint8_t slave, ByteView request);

// Parses the request at the front of a stream that has no silences to delimit frames, such as RTU over TCP. If the
// function code does not give the length, the first matching CRC ends the frame.
Parsed parse_rtu_request(ByteView stream);

}  // namespace modmux
