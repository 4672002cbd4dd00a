#pragma once

#include "protocol/modbus/framing.hpp"

// Solarman V5, the envelope in which the Wi-Fi sticks of Deye, Sofar and Solis inverters carry RTU frames.
namespace modmux {

// A frame's transaction id is the envelope's sequence byte.
extern const Framing solarman_framing;

// The envelope at the front of a stream.
struct SolarmanEnvelope {
  enum Kind { request, reply, other };  // The others are the stick's heartbeats and reports.

  Parsed::Kind state = Parsed::invalid;
  std::size_t size = 0;
  Kind kind = other;
  std::uint8_t sequence = 0;
  std::uint32_t logger = 0;  // The stick's serial number.
  ByteView content;          // Of a request or a reply: the RTU frame, or two bytes that are the stick's own error.
};

SolarmanEnvelope parse_solarman(ByteView stream);
// The RTU frame in an envelope's content, if its CRC is right.
std::optional<Frame> frame_in(const SolarmanEnvelope& envelope, Quirks quirks = {});
Bytes solarman_request(std::uint32_t logger, const Frame& frame);

}  // namespace modmux
