#pragma once

#include "protocol/modbus/framing.hpp"

// Solarman V5, the envelope in which the Wi-Fi sticks of Deye, Sofar and Solis inverters carry RTU frames.
namespace modmux {

// In this framing, a frame's transaction id is the envelope's sequence byte.
extern const Framing solarman_framing;

// The result of parsing the envelope at the front of a stream. The other fields are set only if `state` is `complete`.
struct SolarmanEnvelope {
  enum Kind { request, reply, other };  // The stick's heartbeats and reports are `other`.

  Parsed::Kind state = Parsed::invalid;
  std::size_t size = 0;  // The length of the whole envelope.
  Kind kind = other;
  std::uint8_t sequence = 0;
  std::uint32_t logger = 0;  // The serial number of the stick, which Solarman calls a data logger.
  // The RTU frame of a request or reply, or two bytes of the stick's own error code. It points into the stream.
  ByteView content;
};

SolarmanEnvelope parse_solarman(ByteView stream);
// Returns the RTU frame in an envelope's content, or nothing if there is none with a correct CRC.
std::optional<Frame> frame_in(const SolarmanEnvelope& envelope, Quirks quirks = {});
// Wraps `frame` in a request envelope for the stick whose serial number is `logger`.
Bytes solarman_request(std::uint32_t logger, const Frame& frame);

}  // namespace modmux
