#include "protocol/modbus/rtu.hpp"

#include <algorithm>
#include <boost/crc.hpp>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

Parsed parsed_rtu_frame(ByteView bytes) {
  return {Parsed::complete, {.unit = bytes[0], .pdu = pdu_of_rtu(bytes)}, bytes.size()};
}

Parsed parse_by_crc(ByteView stream) {
  const std::size_t limit = std::min(stream.size(), max_rtu_size);
  for (std::size_t size = rtu_overhead + 1; size <= limit; ++size) {
    if (!crc_matches(stream.first(size))) continue;
    // If a frame's CRC ends in 00, the CRC also matches one byte early. A zero that follows is more likely that byte
    // than the start of a broadcast, so it is included.
    while (size < limit && stream[size] == 0) ++size;
    return parsed_rtu_frame(stream.first(size));
  }
  return {stream.size() < max_rtu_size ? Parsed::need_more : Parsed::invalid};
}

std::optional<Frame> whole_rtu_frame(ByteView bytes, Bytes& /*storage*/) {
  // The sender's quirks are not known here, so the CRC may be in either byte order.
  const bool is_intact = crc_matches(bytes) || crc_matches(bytes, Quirk::swapped_crc);
  return bytes.size() <= max_rtu_size && is_intact ? std::optional(parsed_rtu_frame(bytes).frame) : std::nullopt;
}

void append_rtu(Bytes& stream, const Frame& frame) { append(stream, rtu_frame(frame.unit, frame.pdu, frame.quirks)); }

Parsed parse_rtu_stream(ByteView stream, Bytes& /*storage*/) { return parse_rtu_request(stream); }

}  // namespace

const Framing rtu_framing{.name = "rtu",
                          .has_transaction_id = false,
                          .parse_request = parse_rtu_stream,
                          .whole_frame = whole_rtu_frame,
                          .append = append_rtu,
                          .line_size = rtu_size};

std::uint16_t crc16(ByteView bytes) {
  // These are the parameters of CRC-16/MODBUS: polynomial 0x8005, initial value 0xFFFF, no final XOR, and both input
  // and output reflected.
  boost::crc_optimal<16, 0x8005, 0xFFFF, 0, true, true> crc;
  crc.process_bytes(bytes.data(), bytes.size());
  return crc.checksum();
}

bool crc_matches(ByteView frame, Quirks quirks) {
  if (frame.size() <= rtu_overhead) return false;
  const std::size_t crc_at = frame.size() - 2;
  // The CRC of a frame that ends with its own CRC, low byte first, is zero.
  return quirks.has(Quirk::swapped_crc) ? crc16(frame.first(crc_at)) == word_at(frame, crc_at) : crc16(frame) == 0;
}

Bytes rtu_frame(std::uint8_t slave, ByteView pdu, Quirks quirks) {
  Bytes frame;
  frame.reserve(pdu.size() + rtu_overhead);
  frame.push_back(slave);
  append(frame, pdu);
  const std::uint16_t crc = crc16(frame);
  frame.push_back(low_byte(crc));
  frame.push_back(high_byte(crc));
  if (quirks.has(Quirk::swapped_crc)) put_word(frame, frame.size() - 2, crc);
  return frame;
}

bool embeds_write_frame(std::uint8_t slave, ByteView request) {
  // The device's quirks are not known here, so both byte orders of the CRC are tried.
  for (const Quirks crc_order : {Quirks{}, Quirks{Quirk::swapped_crc}}) {
    const Bytes frame = rtu_frame(slave, request, crc_order);
    // Each byte after the real slave address is tried as the address of an embedded frame.
    for (ByteView rest = ByteView(frame).subspan(1); rest.size() > rtu_overhead; rest = rest.subspan(1)) {
      const Length length = request_length(rest.subspan(1));
      const std::size_t size = length.size + rtu_overhead;
      if (length.kind != Length::known || size > rest.size() || !crc_matches(rest.first(size), crc_order)) continue;
      if (is_write(pdu_of_rtu(rest.first(size)))) return true;
    }
  }
  return false;
}

Parsed parse_rtu_request(ByteView stream) {
  if (stream.empty()) return {Parsed::need_more};
  const Length length = request_length(stream.subspan(1));
  if (length.kind == Length::unknowable) return parse_by_crc(stream);
  if (length.kind == Length::invalid || length.size > max_pdu_size) return {Parsed::invalid};
  const std::size_t size = length.size + rtu_overhead;
  if (length.kind == Length::need_more || stream.size() < size) return {Parsed::need_more};
  return crc_matches(stream.first(size)) ? parsed_rtu_frame(stream.first(size)) : Parsed{Parsed::invalid};
}

}  // namespace modmux
