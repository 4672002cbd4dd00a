#include "web/api/pcap.hpp"

#include <fmt/core.h>

#include "protocol/modbus/mbap.hpp"
#include "web/api/frames.hpp"

// The file is big-endian like its packets; its byte-order mark tells readers so.
namespace modmux::web {
namespace {

constexpr std::uint32_t section_block = 0x0A0D0D0A;
constexpr std::uint32_t interface_block = 1;
constexpr std::uint32_t packet_block = 6;
constexpr std::uint32_t byte_order_mark = 0x1A2B3C4D;
constexpr std::uint16_t raw_ip_link = 101;
constexpr std::uint16_t comment_option = 1;
constexpr std::size_t max_payload = 4096;  // keeps every length within 16 bits

constexpr std::uint8_t protocol_tcp = 6;
constexpr std::uint8_t protocol_udp = 17;
constexpr std::uint16_t discard_port = 9;

// Addresses that are reserved for documentation (RFC 5737).
struct Side {
  std::uint32_t address;
  std::uint16_t port;
  std::uint32_t sequence = 1;
};
constexpr Side gateway_side{0xC0000201, 49152};
constexpr Side line_side{0xC0000202, 502};

void append_words(Bytes& bytes, std::initializer_list<std::size_t> words) {
  for (const std::size_t word : words) append_word(bytes, word);
}

void append_long(Bytes& bytes, std::uint64_t value) {
  append_words(bytes, {static_cast<std::uint16_t>(value >> 16U), static_cast<std::uint16_t>(value)});
}

void pad(Bytes& bytes) { bytes.resize((bytes.size() + 3) / 4 * 4); }

// RFC 1071.
std::uint16_t checksum(ByteView bytes) {
  std::uint32_t sum = 0;
  for (std::size_t at = 0; at < bytes.size(); ++at) sum += at % 2 == 0 ? bytes[at] * 256U : bytes[at];
  while (sum > 0xFFFF) sum = (sum & 0xFFFFU) + (sum >> 16U);
  return static_cast<std::uint16_t>(~sum);
}

Bytes ip_packet(const Side& from, const Side& to, std::uint8_t protocol, ByteView payload) {
  Bytes packet;
  append_words(packet, {0x4500, 20 + payload.size(), 0, 0x4000, 0x4000U | protocol, 0});
  append_long(packet, from.address);
  append_long(packet, to.address);
  put_word(packet, 10, checksum(packet));
  append(packet, payload);
  return packet;
}

Bytes tcp_packet(Side& from, const Side& to, ByteView payload) {
  Bytes segment;
  append_words(segment, {from.port, to.port});
  append_long(segment, from.sequence);
  append_long(segment, to.sequence);
  append_words(segment, {0x5018, 0xFFFF, 0, 0});  // 20 bytes of header with PSH and ACK, the window
  append(segment, payload);
  from.sequence += static_cast<std::uint32_t>(payload.size());

  Bytes covered;
  append_long(covered, from.address);
  append_long(covered, to.address);
  append_words(covered, {protocol_tcp, segment.size()});
  append(covered, segment);
  put_word(segment, 16, checksum(covered));
  return ip_packet(from, to, protocol_tcp, segment);
}

Bytes udp_packet(const Side& from, const Side& to, ByteView payload) {
  Bytes datagram;
  append_words(datagram, {discard_port, discard_port, 8 + payload.size(), 0});
  append(datagram, payload);
  return ip_packet(from, to, protocol_udp, datagram);
}

void append_block(Bytes& file, std::uint32_t type, ByteView body) {
  append_long(file, type);
  append_long(file, body.size() + 12);
  append(file, body);
  append_long(file, body.size() + 12);
}

void append_file_header(Bytes& file) {
  Bytes section;
  append_long(section, byte_order_mark);
  append_words(section, {1, 0, 0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF});  // version 1.0, length not given
  append_block(file, section_block, section);
  Bytes interface;
  append_words(interface, {raw_ip_link, 0, 0, 0});
  append_block(file, interface_block, interface);
}

void append_packet(Bytes& file, std::chrono::microseconds time, ByteView packet, std::string_view comment) {
  const auto stamp = static_cast<std::uint64_t>(time.count());
  Bytes body(4);  // interface 0
  append_long(body, stamp >> 32U);
  append_long(body, stamp);
  append_long(body, packet.size());
  append_long(body, packet.size());
  append(body, packet);
  pad(body);
  append_words(body, {comment_option, comment.size()});
  body.insert(body.end(), comment.begin(), comment.end());
  pad(body);
  append_long(body, 0);  // no more options
  append_block(file, packet_block, body);
}

}  // namespace

Bytes to_pcapng(const Traffic& traffic, std::chrono::system_clock::time_point wall_now) {
  Bytes file;
  append_file_header(file);
  Side gateway = gateway_side;
  Side line = line_side;
  std::uint16_t transaction = 0;
  for (const TrafficRecord& record : traffic.records) {
    const ByteView bytes = ByteView(record.bytes).first(std::min(record.bytes.size(), max_payload));
    Side& from = record.is_request() ? gateway : line;
    const Side& to = record.is_request() ? line : gateway;
    if (record.is_request()) transaction = static_cast<std::uint16_t>(record.number);
    Bytes packet;
    Bytes storage;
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
