#include "web/api/pcap.hpp"

#include <fmt/core.h>

#include "protocol/modbus/mbap.hpp"
#include "web/api/frames.hpp"

// The file is big-endian like its packets; its byte-order mark tells readers so.
namespace modmux::web {
namespace {

// These numbers come from the pcapng specification.
constexpr std::uint32_t section_block = 0x0A0D0D0A;
constexpr std::uint32_t interface_block = 1;
constexpr std::uint32_t packet_block = 6;
constexpr std::uint32_t byte_order_mark = 0x1A2B3C4D;
constexpr std::uint16_t raw_ip_link = 101;
constexpr std::uint16_t comment_option = 1;
// Longer records are cut, which keeps every length field within 16 bits.
constexpr std::size_t max_payload = 4096;

constexpr std::uint8_t protocol_tcp = 6;
constexpr std::uint8_t protocol_udp = 17;
constexpr std::uint16_t discard_port = 9;  // The well-known port of the Discard service.
constexpr std::size_t ip_checksum_offset = 10;
constexpr std::size_t tcp_checksum_offset = 16;

// One end of the made-up TCP connection.
struct TcpEnd {
  std::uint32_t address;
  std::uint16_t port;
  std::uint32_t sequence = 1;  // The TCP sequence number of its next byte.
};
// 192.0.2.1 and 192.0.2.2 are reserved for documentation (RFC 5737).
// Port 502 makes Wireshark dissect Modbus, and 49152 is merely the first of the dynamic ports.
constexpr TcpEnd gateway_side{0xC0000201, 49152};
constexpr TcpEnd line_side{0xC0000202, 502};

// Appends each number as 16 bits.
void append_words(Bytes& bytes, std::initializer_list<std::size_t> words) {
  for (const std::size_t word : words) append_word(bytes, word);
}

// Appends the low 32 bits of `value`.
void append_32_bits(Bytes& bytes, std::uint64_t value) {
  append_words(bytes, {static_cast<std::uint16_t>(value >> 16U), static_cast<std::uint16_t>(value)});
}

void pad_to_32_bits(Bytes& bytes) { bytes.resize((bytes.size() + 3) / 4 * 4); }

// The Internet checksum of RFC 1071.
std::uint16_t checksum(ByteView bytes) {
  std::uint32_t sum = 0;
  for (std::size_t at = 0; at < bytes.size(); ++at) sum += at % 2 == 0 ? bytes[at] * 256U : bytes[at];
  while (sum > 0xFFFF) sum = (sum & 0xFFFFU) + (sum >> 16U);
  return static_cast<std::uint16_t>(~sum);
}

Bytes ip_packet(const TcpEnd& from, const TcpEnd& to, std::uint8_t protocol, ByteView payload) {
  Bytes packet;
  // IPv4 with a 20-byte header, total length, id, "don't fragment", a TTL of 64 with the protocol, and checksum.
  append_words(packet, {0x4500, 20 + payload.size(), 0, 0x4000, 0x4000U | protocol, 0});
  append_32_bits(packet, from.address);
  append_32_bits(packet, to.address);
  put_word(packet, ip_checksum_offset, checksum(packet));
  append(packet, payload);
  return packet;
}

Bytes tcp_packet(TcpEnd& from, const TcpEnd& to, ByteView payload) {
  Bytes segment;
  append_words(segment, {from.port, to.port});
  append_32_bits(segment, from.sequence);
  append_32_bits(segment, to.sequence);  // This acknowledges all that the other end has sent.
  // A 20-byte header with PSH and ACK set, then the window, the checksum and the urgent pointer.
  append_words(segment, {0x5018, 0xFFFF, 0, 0});
  append(segment, payload);
  from.sequence += static_cast<std::uint32_t>(payload.size());

  // The TCP checksum covers a pseudo-header as well as the segment.
  Bytes covered;
  append_32_bits(covered, from.address);
  append_32_bits(covered, to.address);
  append_words(covered, {protocol_tcp, segment.size()});
  append(covered, segment);
  put_word(segment, tcp_checksum_offset, checksum(covered));
  return ip_packet(from, to, protocol_tcp, segment);
}

Bytes udp_packet(const TcpEnd& from, const TcpEnd& to, ByteView payload) {
  Bytes datagram;
  // The two ports, the length with the 8-byte header, and a checksum of 0, which means "none".
  append_words(datagram, {discard_port, discard_port, 8 + payload.size(), 0});
  append(datagram, payload);
  return ip_packet(from, to, protocol_udp, datagram);
}

// A pcapng block gives its total length before and after its body. The type and the two lengths take 12 bytes.
void append_block(Bytes& file, std::uint32_t type, ByteView body) {
  append_32_bits(file, type);
  append_32_bits(file, body.size() + 12);
  append(file, body);
  append_32_bits(file, body.size() + 12);
}

void append_file_header(Bytes& file) {
  Bytes section;
  append_32_bits(section, byte_order_mark);
  // Version 1.0, and a section length of -1, which means "not given".
  append_words(section, {1, 0, 0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF});
  append_block(file, section_block, section);
  Bytes interface;
  // The link type, a reserved word, and no limit on the length of a packet.
  append_words(interface, {raw_ip_link, 0, 0, 0});
  append_block(file, interface_block, interface);
}

void append_packet(Bytes& file, std::chrono::microseconds time, ByteView packet, std::string_view comment) {
  const auto stamp = static_cast<std::uint64_t>(time.count());
  Bytes body(4);  // The first field is the interface's number, which is 0.
  append_32_bits(body, stamp >> 32U);
  append_32_bits(body, stamp);
  // The captured length, and then the original length.
  append_32_bits(body, packet.size());
  append_32_bits(body, packet.size());
  append(body, packet);
  pad_to_32_bits(body);
  append_words(body, {comment_option, comment.size()});
  body.insert(body.end(), comment.begin(), comment.end());
  pad_to_32_bits(body);
  append_32_bits(body, 0);  // This ends the list of options.
  append_block(file, packet_block, body);
}

}  // namespace

Bytes to_pcapng(const Traffic& traffic, std::chrono::system_clock::time_point wall_now) {
  Bytes file;
  append_file_header(file);
  TcpEnd gateway = gateway_side;
  TcpEnd line = line_side;
  std::uint16_t transaction = 0;
  for (const TrafficRecord& record : traffic.records) {
    const ByteView bytes = ByteView(record.bytes).first(std::min(record.bytes.size(), max_payload));
    // Requests always come from the "gateway" end, even those that another master sent.
    TcpEnd& from = record.is_request() ? gateway : line;
    const TcpEnd& to = record.is_request() ? line : gateway;
    // Wireshark pairs a reply with its request by transaction id. Where the framing has none, the request's record
    // number serves.
    if (record.is_request()) transaction = static_cast<std::uint16_t>(record.number);
    Bytes packet;
    Bytes storage;  // A framing that must decode the PDU, as ASCII does, puts it here.
    if (auto frame = traffic.framing->whole_frame(bytes, storage); frame && !record.is_discard()) {
      if (!traffic.framing->has_transaction_id) frame->transaction = transaction;
      Bytes payload;
      append_mbap(payload, *frame);
      packet = tcp_packet(from, to, payload);
    } else {
      packet = udp_packet(from, to, bytes);
    }
    const auto time = wall_now.time_since_epoch() - (traffic.now - record.at);
    append_packet(file, std::chrono::duration_cast<std::chrono::microseconds>(time), packet,
                  fmt::format("{}: {}", record.kind, to_hex(bytes)));
  }
  return file;
}

}  // namespace modmux::web
