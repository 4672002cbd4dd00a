#include "protocol/modbus/ascii.hpp"

#include <algorithm>
#include <numeric>

namespace modmux {
namespace {

constexpr std::string_view hex_digits = "0123456789ABCDEF";

std::optional<unsigned> value_of_digit(std::uint8_t digit) {
  if (digit >= '0' && digit <= '9') return digit - '0';
  const unsigned letter = digit | 0x20U;  // Setting this bit makes a letter lower case.
  return letter >= 'a' && letter <= 'f' ? std::optional(letter - 'a' + 10) : std::nullopt;
}

std::uint8_t sum_of(ByteView bytes) { return low_byte(std::accumulate(bytes.begin(), bytes.end(), 0U)); }

// Decodes the characters between the colon and the LF into the address, PDU and LRC. Returns false if they are not
// pairs of hexadecimal digits, hold no PDU, or fail the LRC check.
bool decode_line(ByteView line, Bytes& bytes) {
  if (!line.empty() && line.back() == '\r') line = line.first(line.size() - 1);
  bytes.clear();
  for (; line.size() >= 2; line = line.subspan(2)) {
    const auto high = value_of_digit(line[0]);
    const auto low = value_of_digit(line[1]);
    if (!high || !low) return false;
    bytes.push_back(low_byte(*high << 4U | *low));
  }
  return line.empty() && bytes.size() > 2 && sum_of(bytes) == 0;
}

std::optional<Frame> whole_ascii_frame(ByteView bytes, Bytes& storage) {
  const Parsed parsed = parse_ascii(bytes, storage);
  return parsed.kind == Parsed::complete && parsed.size == bytes.size() ? std::optional(parsed.frame) : std::nullopt;
}

// A request must begin with the colon. The other start character marks a reply, which is skipped.
Parsed parse_ascii_request(ByteView stream, Bytes& storage) {
  const Parsed parsed = parse_ascii(stream, storage);
  return parsed.kind == Parsed::complete && stream[0] != ascii_start ? Parsed{Parsed::invalid, {}, parsed.size}
                                                                     : parsed;
}

void append_ascii(Bytes& stream, const Frame& frame) {
  const auto append_digits = [&](std::uint8_t byte) {
    stream.push_back(static_cast<std::uint8_t>(hex_digits[byte >> 4U]));
    stream.push_back(static_cast<std::uint8_t>(hex_digits[byte & 0xFU]));
  };
  stream.push_back(ascii_start);
  append_digits(frame.unit);
  std::ranges::for_each(frame.pdu, append_digits);
  // The LRC makes the sum of all bytes zero.
  append_digits(low_byte(0U - frame.unit - sum_of(frame.pdu)));
  stream.push_back('\r');
  stream.push_back('\n');
}

}  // namespace

const Framing ascii_framing{.name = "ascii",
                            .has_transaction_id = false,
                            .parse_request = parse_ascii_request,
                            .whole_frame = whole_ascii_frame,
                            .append = append_ascii,
                            .line_size = ascii_size};

Parsed parse_ascii(ByteView stream, Bytes& storage) {
  if (stream.empty()) return {Parsed::need_more};
  // No frame is longer than this, so the search for its end stops there.
  stream = stream.first(std::min(stream.size(), ascii_size(max_pdu_size)));
  const bool has_started = is_ascii_start(stream[0]);
  for (std::size_t at = 1; at < stream.size(); ++at) {
    // A start character begins a new frame wherever it comes, so everything before it is skipped.
    if (is_ascii_start(stream[at])) return {Parsed::invalid, {}, at};
    if (stream[at] != '\n' || !has_started) continue;
    if (!decode_line(stream.subspan(1, at - 1), storage)) return {Parsed::invalid, {}, at + 1};
    return {Parsed::complete, {.unit = storage[0], .pdu = ByteView(storage).subspan(1, storage.size() - 2)}, at + 1};
  }
  if (has_started && stream.size() < ascii_size(max_pdu_size)) return {Parsed::need_more};
  // The bytes have no start character, or no end within the longest frame, so all of them are skipped.
  return {Parsed::invalid, {}, stream.size()};
}

}  // namespace modmux
