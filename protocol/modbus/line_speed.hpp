#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocol/base/time.hpp"
#include "protocol/modbus/framing.hpp"

namespace modmux {

// The bits of one character on a serial line.
struct CharacterFormat {
  char parity = 'N';  // It is 'N' for none, 'E' for even or 'O' for odd.
  unsigned stop_bits = 1;
  unsigned data_bits = 8;  // Only Modbus ASCII works with seven.

  bool operator==(const CharacterFormat&) const = default;
};

// Parses "8N1", "7e2" and the like. Returns nothing for any other text.
std::optional<CharacterFormat> parse_character_format(std::string_view text);
std::string to_string(CharacterFormat format);

// The baud rate and character format of a serial line, and the transmission times that follow from them.
struct LineSpeed {
  unsigned baud = 9600;
  CharacterFormat format;

  Duration time_of(std::size_t characters) const;
  // Returns the silence between frames: 3.5 characters, or 1.75 ms above 19200 baud (serial line specification,
  // 2.5.1.1).
  Duration silence() const;
  // Returns the time for the silence, request and reply of one exchange, without the device's own latency.
  Duration exchange_time(const Framing& framing, std::size_t request_pdu_size, std::size_t reply_pdu_size) const;
  bool operator==(const LineSpeed&) const = default;
};

// Formats a speed as in "9600 8N1".
std::string to_string(const LineSpeed& speed);

}  // namespace modmux
