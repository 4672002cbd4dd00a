#pragma once

#include <string>
#include <string_view>

#include "protocol/base/bytes.hpp"

// Lets tests write byte strings as literals.
namespace modmux {

// Returns the bytes of hexadecimal text such as "03 00CA 0003". Spaces are ignored.
inline Bytes hex(std::string_view text) {
  std::string digits(text);
  std::erase(digits, ' ');
  Bytes bytes;
  for (std::size_t at = 0; at < digits.size(); at += 2) {
    bytes.push_back(low_byte(std::stoul(digits.substr(at, 2), nullptr, 16)));
  }
  return bytes;
}

inline Bytes operator+(Bytes a, const Bytes& b) {
  append(a, b);
  return a;
}

inline Bytes bytes_of_text(std::string_view text) { return {text.begin(), text.end()}; }

}  // namespace modmux
