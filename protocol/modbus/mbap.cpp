#include "protocol/modbus/mbap.hpp"

#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {
namespace {

bool has_wrong_protocol_id(ByteView stream) { return stream.size() >= 4 && word_at(stream, 2) != 0; }

std::optional<Frame> whole_mbap_frame(ByteView bytes, Bytes& /*storage*/) {
  const Parsed parsed = parse_mbap(bytes);
  return parsed.kind == Parsed::complete && parsed.size == bytes.size() ? std::optional(parsed.frame) : std::nullopt;
}

Parsed parse_mbap_by_header(ByteView stream, Bytes& /*storage*/) { return parse_mbap(stream); }

Parsed parse_mbap_by_function(ByteView stream, Bytes& /*storage*/) {
  if (has_wrong_protocol_id(stream)) return {Parsed::invalid};
  if (stream.size() <= mbap_header_size) return {Parsed::need_more};
  const Length length = request_length(stream.subspan(mbap_header_size));
  if (length.kind == Length::need_more) return {Parsed::need_more};
  if (length.kind != Length::known) return parse_mbap(stream);
  return length.size > max_pdu_size ? Parsed{Parsed::invalid} : parse_mbap_of_length(stream, length.size);
}

}  // namespace

// Time on the line is reckoned with rtu_size(), since the line behind a Modbus TCP server is assumed to be RTU.
const Framing mbap_framing{.name = "mbap",
                           .has_transaction_id = true,
                           .parse_request = parse_mbap_by_header,
                           .whole_frame = whole_mbap_frame,
                           .append = append_mbap,
                           .line_size = rtu_size};
const Framing mbap_framing_by_function{.name = "mbap",
                                       .has_transaction_id = true,
                                       .parse_request = parse_mbap_by_function,
                                       .whole_frame = whole_mbap_frame,
                                       .append = append_mbap,
                                       .line_size = rtu_size};

Parsed parse_mbap(ByteView stream) {
  if (has_wrong_protocol_id(stream)) return {Parsed::invalid};
  if (stream.size() < 6) return {Parsed::need_more};  // The length field is not complete yet.
  const std::size_t length = word_at(stream, 4);      // The length counts the unit id too.
  // The least that a frame holds is a unit id and a function code.
  if (length < 2 || length > max_pdu_size + 1) return {Parsed::invalid};
  return parse_mbap_of_length(stream, length - 1);
}

Parsed parse_mbap_of_length(ByteView stream, std::size_t pdu_size) {
  const std::size_t size = mbap_header_size + pdu_size;
  if (stream.size() < size) return {Parsed::need_more};
  return {Parsed::complete, {word_at(stream, 0), stream[6], stream.subspan(mbap_header_size, pdu_size)}, size};
}

void append_mbap(Bytes& stream, const Frame& frame) {
  const std::size_t start = stream.size();
  stream.resize(start + mbap_header_size);  // The zeros that this adds are also the protocol id.
  put_word(stream, start, frame.transaction);
  put_word(stream, start + 4, frame.pdu.size() + 1);
  stream.back() = frame.unit;
  append(stream, frame.pdu);
}

}  // namespace modmux
