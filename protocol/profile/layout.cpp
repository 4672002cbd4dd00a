#include "protocol/profile/layout.hpp"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cmath>
#include <limits>

#include "protocol/base/text.hpp"
#include "protocol/profile/bcd.hpp"

namespace modmux {
namespace {

using Words = std::vector<std::uint16_t>;

constexpr std::uint64_t top_bit = std::uint64_t{1} << 63U;

std::uint64_t mask_of(unsigned bit_count) {
  return bit_count >= 64 ? ~std::uint64_t{0} : (std::uint64_t{1} << bit_count) - 1;
}

std::uint16_t in_byte_order(const Layout& layout, std::uint16_t word) {
  return layout.swaps_bytes ? std::rotl(word, 8) : word;
}

// Drops NULs and outer spaces. A string of nothing but 0xFF, as in memory that was never written, has no value.
Scalar decode_string(const Words& words) {
  if (std::ranges::all_of(words, [](std::uint16_t word) { return word == 0xFFFF; })) return {};
  std::string text;
  for (const std::uint16_t word : words) {
    for (const std::uint8_t byte : {high_byte(word), low_byte(word)}) {
      if (byte != 0) text += static_cast<char>(byte);
    }
  }
  text.erase(text.find_last_not_of(' ') + 1);
  text.erase(0, text.find_first_not_of(' '));
  return printable(text);
}

// Encodes a string, clock or time of day. Anything but text becomes registers of 0xFFFF, which decode to no value.
Words encode_text(const Layout& layout, const Scalar& value) {
  Words words(layout.span.count, 0xFFFF);
  const auto* text = std::get_if<std::string>(&value);
  if (text == nullptr) return words;
  if (layout.type != PointType::string) return layout.pattern.encode(*text);
  Bytes bytes(text->begin(), text->end());
  bytes.resize(layout.span.data_bytes());
  for (std::size_t i = 0; i < words.size(); ++i) words[i] = word_at(bytes, 2 * i);
  return words;
}

// Joins a number's registers into one unsigned integer.
std::uint64_t read_raw(const Layout& layout, const Reading& reading) {
  std::uint64_t raw = 0;
  for (const unsigned address : layout.words) raw = raw << 16U | in_byte_order(layout, reading.at(address));
  return raw;
}

// Returns the number before scaling, or nothing if the raw bits stand for no value.
std::optional<double> number_from_raw(const Layout& layout, std::uint64_t raw) {
  if (layout.type == PointType::f32) return std::bit_cast<float>(static_cast<std::uint32_t>(raw));
  if (layout.type == PointType::f64) return std::bit_cast<double>(raw);
  if (layout.type == PointType::bcd16 || layout.type == PointType::bcd32)
    return from_bcd(static_cast<std::uint32_t>(raw));
  // The lowest s64 and the highest u64 always mean "no value". A profile could not list them under `none`, since its
  // numbers have only 53 bits. `none` is the profile's key for the sentinels.
  if (layout.bit_count == 0 && raw == (layout.type == PointType::s64 ? top_bit : mask_of(64))) return std::nullopt;
  const unsigned bits = layout.bit_count != 0 ? layout.bit_count : 16 * registers_in(layout.type);
  const std::uint64_t field = raw >> layout.lowest_bit & mask_of(bits);
  // A field of a single bit is 0 or 1, even in a signed type.
  const bool is_negative = is_signed(layout.type) && bits > 1 && field >> (bits - 1) != 0;
  // Setting all the bits above the field extends its sign.
  return is_negative ? static_cast<double>(static_cast<std::int64_t>(field | ~mask_of(bits)))
                     : static_cast<double>(field);
}

// Undoes the offset and the scale. Text is a Unix time. No value becomes the highest sentinel, or else NaN or 0.
std::uint64_t raw_from_value(const Layout& layout, const Scalar& value) {
  if (const auto* text = std::get_if<std::string>(&value)) return unix_time_of(*text);
  if (!has_value(value) && !layout.sentinels.values().empty()) return *layout.sentinels.values().rbegin();
  if (!has_value(value) && !is_float(layout.type)) return 0;
  const double number = has_value(value) ? (std::get<double>(value) - layout.offset) / layout.scale
                                         : std::numeric_limits<double>::quiet_NaN();
  if (layout.type == PointType::f32) return std::bit_cast<std::uint32_t>(static_cast<float>(number));
  if (layout.type == PointType::f64) return std::bit_cast<std::uint64_t>(number);
  const auto whole = static_cast<std::uint64_t>(std::llround(number));
  return layout.type == PointType::bcd16 || layout.type == PointType::bcd32 ? to_bcd(static_cast<std::uint32_t>(whole))
                                                                            : whole;
}

}  // namespace

Scalar Layout::decode(const Reading& reading, int exponent) const {
  assert(reading.range.contains(span));
  if (words.empty()) {  // This is a string, clock or time of day.
    Words all;
    for (const std::uint16_t word : reading.slice(span)) all.push_back(in_byte_order(*this, word));
    return type == PointType::string ? decode_string(all) : pattern.decode(all);
  }
  const std::uint64_t raw = read_raw(*this, reading);
  if (sentinels.values().contains(raw)) return {};
  if (type == PointType::unix_time) return decode_unix_time(static_cast<std::uint32_t>(raw));
  const auto number = number_from_raw(*this, raw);
  if (!number || !std::isfinite(*number)) return {};
  return *number * (exponent == 0 ? scale : scale * std::pow(10.0, exponent)) + offset;
}

void Layout::encode(const Scalar& value, Reading& reading) const {
  assert(reading.range.contains(span));
  const auto put = [&](unsigned at, std::uint64_t word) {
    reading.values[at - reading.range.start] = in_byte_order(*this, static_cast<std::uint16_t>(word));
  };
  if (words.empty()) {  // This is a string, clock or time of day.
    unsigned at = span.start;
    for (const std::uint16_t word : encode_text(*this, value)) put(at++, word);
    return;
  }
  const std::uint64_t mask = bit_count == 0 ? mask_of(64) : mask_of(bit_count) << lowest_bit;
  std::uint64_t raw = (read_raw(*this, reading) & ~mask) | (raw_from_value(*this, value) << lowest_bit & mask);
  for (auto at = words.rbegin(); at != words.rend(); ++at, raw >>= 16U) put(*at, raw);
}

}  // namespace modmux
