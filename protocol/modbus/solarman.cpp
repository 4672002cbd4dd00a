#include "protocol/modbus/solarman.hpp"

#include <algorithm>
#include <numeric>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

constexpr std::uint8_t start_byte = 0xA5;
constexpr std::uint8_t end_byte = 0x15;
// The control code has two bytes: this prefix, then a byte that says what the envelope is.
constexpr std::uint8_t control_prefix = 0x10;
constexpr std::uint8_t request_control = 0x45;
constexpr std::uint8_t reply_control = 0x15;
constexpr std::uint8_t inverter_frame_type = 0x02;  // It asks the stick to pass the frame on.
// The header has the start byte, the payload's length at byte 1, the control code at 3, the sequence at 5 and the
// stick's serial number at 7. Numbers are little-endian.
constexpr std::size_t header_size = 11;
// The trailer has the checksum and the end byte.
constexpr std::size_t trailer_size = 2;
// The payload has this many bytes of other fields before the RTU frame.
constexpr std::size_t request_preamble = 15;
constexpr std::size_t reply_preamble = 14;
// This limit leaves room for a stick's reports, which are longer than any Modbus frame.
constexpr std::size_t max_payload = 1024;

std::uint32_t little_endian(ByteView bytes) {
  return std::accumulate(bytes.rbegin(), bytes.rend(), 0U,
                         [](unsigned sum, unsigned byte) { return sum << 8U | byte; });
}

// The checksum is the sum of all bytes after the start byte.
std::uint8_t checksum_of(ByteView bytes) { return low_byte(std::accumulate(bytes.begin() + 1, bytes.end(), 0U)); }

std::optional<Frame> whole_solarman_frame(ByteView bytes, Bytes& /*storage*/) {
  const SolarmanEnvelope envelope = parse_solarman(bytes);
  return envelope.size == bytes.size() ? frame_in(envelope) : std::nullopt;
}

Parsed parse_solarman_request(ByteView stream, Bytes& /*storage*/) {
  const SolarmanEnvelope envelope = parse_solarman(stream);
  if (envelope.state != Parsed::complete) return {envelope.state};
  const auto frame = envelope.kind == SolarmanEnvelope::request ? frame_in(envelope) : std::nullopt;
  return {frame ? Parsed::complete : Parsed::invalid, frame.value_or(Frame{}), envelope.size};
}

// A `Frame` has no place for the stick's serial number, so it is sent as 0. A bus that needs the real one calls
// solarman_request() itself.
void append_solarman_request(Bytes& stream, const Frame& frame) {
  append(stream, solarman_request(/*logger=*/0, frame));
}

}  // namespace

const Framing solarman_framing{.name = "solarman",
                               .has_transaction_id = true,
                               .parse_request = parse_solarman_request,
                               .whole_frame = whole_solarman_frame,
                               .append = append_solarman_request,
                               .line_size = rtu_size};

// An empty result, `{}`, has the state `invalid`.
SolarmanEnvelope parse_solarman(ByteView stream) {
  if (!stream.empty() && stream[0] != start_byte) return {};
  if (stream.size() > 3 && stream[3] != control_prefix) return {};
  if (stream.size() < header_size) return {Parsed::need_more};
  const std::size_t payload_size = little_endian(stream.subspan(1, 2));
  if (payload_size > max_payload) return {};
  const std::size_t size = header_size + payload_size + trailer_size;
  if (stream.size() < size) return {Parsed::need_more};
  if (stream[size - 1] != end_byte || stream[size - 2] != checksum_of(stream.first(size - trailer_size))) return {};
  SolarmanEnvelope envelope{Parsed::complete, size, SolarmanEnvelope::other, stream[5],
                            little_endian(stream.subspan(7, 4))};
  if (stream[4] != request_control && stream[4] != reply_control) return envelope;
  envelope.kind = stream[4] == request_control ? SolarmanEnvelope::request : SolarmanEnvelope::reply;
  const std::size_t preamble = envelope.kind == SolarmanEnvelope::request ? request_preamble : reply_preamble;
  envelope.content = stream.subspan(header_size, payload_size).subspan(std::min(preamble, payload_size));
  return envelope;
}

std::optional<Frame> frame_in(const SolarmanEnvelope& envelope, Quirks quirks) {
  ByteView frame = envelope.content;
  if (frame.size() <= rtu_overhead) return std::nullopt;
  // Deye's sticks append two zeros to a reply, with which the CRC still matches. They are removed unless the length
  // that the function code gives includes them.
  const Length length = any_reply_length(frame.subspan(1));
  const bool has_expected_length = length.kind == Length::known && length.size + rtu_overhead == frame.size();
  const bool is_padded = word_at(frame, frame.size() - 2) == 0 && crc_matches(frame.first(frame.size() - 2), quirks);
  if (envelope.kind == SolarmanEnvelope::reply && is_padded && !has_expected_length)
    frame = frame.first(frame.size() - 2);
  if (frame.size() > max_rtu_size || !crc_matches(frame, quirks)) return std::nullopt;
  return Frame{envelope.sequence, frame[0], pdu_of_rtu(frame)};
}

Bytes solarman_request(std::uint32_t logger, const Frame& frame) {
  const Bytes content = rtu_frame(frame.unit, frame.pdu, frame.quirks);
  const std::size_t payload_size = request_preamble + content.size();
  // The sequence field has two bytes. Only the first identifies the request, and the second is sent as 0.
  Bytes bytes{start_byte,
              low_byte(payload_size),
              high_byte(payload_size),
              control_prefix,
              request_control,
              low_byte(frame.transaction),
              0};
  for (unsigned shift = 0; shift < 32; shift += 8) bytes.push_back(low_byte(logger >> shift));
  bytes.push_back(inverter_frame_type);
  bytes.resize(header_size + request_preamble);  // The preamble's other fields are zero.
  append(bytes, content);
  bytes.push_back(checksum_of(bytes));
  bytes.push_back(end_byte);
  return bytes;
}

}  // namespace modmux
