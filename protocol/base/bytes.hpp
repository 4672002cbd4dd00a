#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

// Byte buffers, and the 16-bit words in them.
namespace modmux {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

// These return the low and the high byte of the lowest 16 bits.
constexpr std::uint8_t low_byte(std::uint64_t value) { return static_cast<std::uint8_t>(value); }
constexpr std::uint8_t high_byte(std::uint64_t value) { return static_cast<std::uint8_t>(value >> 8U); }

// Modbus words are big-endian. `at` is a byte offset, and the caller checks that the word lies inside `bytes`.
inline std::uint16_t word_at(ByteView bytes, std::size_t at) {
  return static_cast<std::uint16_t>(bytes[at] << 8U | bytes[at + 1]);
}

inline void put_word(Bytes& bytes, std::size_t at, std::size_t word) {
  bytes[at] = high_byte(word);
  bytes[at + 1] = low_byte(word);
}

inline void append_word(Bytes& bytes, std::size_t word) {
  bytes.push_back(high_byte(word));
  bytes.push_back(low_byte(word));
}

inline void append(Bytes& bytes, ByteView more) { bytes.insert(bytes.end(), more.begin(), more.end()); }
inline Bytes copy_of(ByteView bytes) { return {bytes.begin(), bytes.end()}; }

inline void drop_front(Bytes& bytes, std::size_t count) {
  bytes.erase(bytes.begin(), bytes.begin() + static_cast<std::ptrdiff_t>(count));
}

// Formats bytes as in "01 03 00 CA".
std::string to_hex(ByteView bytes);

}  // namespace modmux
