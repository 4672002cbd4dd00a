#include "protocol/modbus/line_speed.hpp"

#include <fmt/core.h>

#include <cctype>

namespace modmux {

std::optional<CharacterFormat> parse_character_format(std::string_view text) {
  if (text.size() != 3 || (text[0] != '7' && text[0] != '8') || (text[2] != '1' && text[2] != '2')) return std::nullopt;
  const auto parity = static_cast<char>(std::toupper(static_cast<unsigned char>(text[1])));
  if (parity != 'N' && parity != 'E' && parity != 'O') return std::nullopt;
  return CharacterFormat{parity, text[2] == '1' ? 1U : 2U, text[0] == '7' ? 7U : 8U};
}

std::string to_string(CharacterFormat format) {
  return fmt::format("{}{}{}", format.data_bits, format.parity, format.stop_bits);
}

Duration LineSpeed::time_of(std::size_t characters) const {
  // Every character begins with one start bit.
  const unsigned bits = 1 + format.data_bits + (format.parity == 'N' ? 0U : 1U) + format.stop_bits;
  return Duration{1s} * static_cast<Duration::rep>(characters * bits) / baud;
}

// Half of seven characters is the specification's 3.5.
Duration LineSpeed::silence() const { return baud > 19200 ? Duration{1750us} : time_of(7) / 2; }

Duration LineSpeed::exchange_time(const Framing& framing, std::size_t request_pdu_size,
                                  std::size_t reply_pdu_size) const {
  return silence() + time_of(framing.line_size(request_pdu_size) + framing.line_size(reply_pdu_size));
}

std::string to_string(const LineSpeed& speed) { return fmt::format("{} {}", speed.baud, to_string(speed.format)); }

}  // namespace modmux
